<script lang="ts">
  import Notice from '$components/Notice.svelte';
  import Stat from '$components/Stat.svelte';
  import type { LinkDiagnostics } from '$generated/LinkDiagnostics';
  import type { MachineView } from '$generated/MachineView';
  import { formatAge, formatCount, formatDuration, formatPercent, plural, sentence } from '$lib/format';
  import { scrollRegion } from '$lib/scrolling';
  import ReadPlan from './ReadPlan.svelte';

  let { machine, diagnostics }: { machine: MachineView; diagnostics: LinkDiagnostics } = $props();
  const { state, reason, next_retry_ms, counters, overloaded } = $derived(diagnostics);
  const up = $derived(state === 'up');
  // The timings of a link that is down are old, so they are not shown.
  const latency = $derived(up ? diagnostics.latency : null);
  const scan = $derived(up ? diagnostics.scan : null);

  const stateNote = $derived.by(() => {
    if (next_retry_ms === null) return `for ${formatAge(machine.summary.link_for_ms)}`;
    return next_retry_ms === 0 ? 'trying now' : `next try in ${formatAge(next_retry_ms + 999)}`;
  });
  const counts = $derived<[label: string, count: number][]>([
    ['Requests', counters.requests],
    ['Retries', counters.retries],
    ['Timeouts', counters.timeouts],
    [machine.protocol?.startsWith('modbus') ? 'CRC errors' : 'Damaged replies', counters.crc_errors],
    ['Exceptions', counters.exceptions],
    ['Stray replies', counters.stray_replies],
    ['Reconnections', counters.reconnects],
    ['Scans', counters.scans],
    ['Late scans', counters.late_scans],
    ['Skipped scans', counters.skipped_scans],
  ]);
</script>

<div class="panel" {...scrollRegion('Link')}>
  <div class="stack">
    {#if up && reason}<Notice tone="medium">{sentence(reason)}</Notice>{/if}
    {#each diagnostics.advice as advice, index (index)}<Notice tone="medium">{sentence(advice)}</Notice>{/each}
    <section class="card">
      <dl class="headline">
        <Stat
          large
          label="Link"
          value={{ up: 'Up', down: 'Down', connecting: 'Connecting' }[state]}
          note={stateNote}
          tone={state === 'down' ? 'unknown' : undefined}
        />
        <Stat
          large
          label="Reply time"
          value={latency ? formatDuration(latency.mean_ms) : '—'}
          note={latency ? `slowest ${formatDuration(latency.max_ms)}` : undefined}
        />
        <Stat
          large
          label="Scan time"
          value={scan ? formatDuration(scan.duration_ms) : '—'}
          note={scan?.interval_ms ? `of a ${formatDuration(scan.interval_ms)} interval` : undefined}
          tone={scan?.interval_ms && scan.duration_ms > scan.interval_ms ? 'high' : undefined}
        />
        {#if machine.protocol !== 'opcua'}
          <Stat
            large
            label="Bus load"
            value={formatPercent(diagnostics.bus_load)}
            note={overloaded ? 'full, so reads are slowed' : `${plural(diagnostics.bus_devices, 'machine')} on it`}
            tone={overloaded ? 'high' : undefined}
          />
        {/if}
      </dl>
      <dl class="counts">
        {#each counts as [label, count] (label)}<Stat {label} value={formatCount(count)} />{/each}
      </dl>
    </section>
    {#if diagnostics.details.length > 0}
      <section class="card" aria-label="Device details">
        <dl class="details">
          {#each diagnostics.details as { label, value }, index (index)}
            <div>
              <dt class="caption">{label}</dt>
              <dd class="figures">{value}</dd>
            </div>
          {/each}
        </dl>
      </section>
    {/if}
    <ReadPlan plan={diagnostics.plan} learnt={diagnostics.learnt} />
  </div>
</div>

<style>
  .panel {
    min-height: 0;
    overflow-y: auto;
  }
  dl {
    display: grid;
    gap: var(--space-3) var(--space-4);
    padding: var(--space-4);
    grid-template-columns: repeat(5, minmax(0, 1fr));
  }
  .details dd {
    overflow-wrap: anywhere;
  }
  .counts {
    border-top: 1px solid var(--line);
  }
  @media (min-width: 1400px) {
    .counts {
      grid-template-columns: repeat(10, minmax(0, 1fr));
    }
  }
</style>
