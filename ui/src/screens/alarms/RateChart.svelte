<!-- @component Raises in each ten minutes, against the level of a flood. -->
<script lang="ts">
  import { formatCount, formatDate, formatMoment, formatTime, plural } from '$lib/format';
  import { FLOOD, bars } from './rates';

  let { periods, fromMs, hours }: { periods: number[]; fromMs: number; hours: number } = $props();

  const shown = $derived(bars(periods, fromMs, hours, 144));
  const peak = $derived(Math.max(...periods));
  const top = $derived(Math.max(peak, FLOOD * 1.4));
  const ticks = $derived([0, 1, 2, 3, 4, 5].flatMap((n) => shown[Math.floor((n * shown.length) / 6)] ?? []));
  const clock = (ms: number): string => formatTime(ms).slice(0, 5);
</script>

<div class="plot" role="img" aria-label="Raises in each ten minutes. The most was {peak}.">
  {#each shown as { fromMs, raises } (fromMs)}
    <span
      class:unrecorded={raises === null}
      title="{formatDate(fromMs)} {clock(fromMs)}: {raises === null
        ? 'before the first event'
        : plural(raises, 'raise')}"
    >
      {#if raises}<i class:flood={raises > FLOOD} style:height="{(100 * raises) / top}%"></i>{/if}
    </span>
  {/each}
  {#if periods.length < hours * 4}<p class="young muted small">
      Nothing was recorded before {formatMoment(fromMs)}
    </p>{/if}
  <p class="limit muted small" style:bottom="{(100 * FLOOD) / top}%">Flood: over {formatCount(FLOOD)}</p>
</div>
<div class="axis muted small figures">
  {#each ticks as { fromMs } (fromMs)}<span>{hours > 24 ? formatDate(fromMs) : clock(fromMs)}</span>{/each}
</div>

<style>
  .plot {
    position: relative;
    display: flex;
    height: clamp(96px, 16vh, 220px);
    border-bottom: 1px solid var(--line-strong);
  }
  .plot span {
    display: flex;
    flex: 1 1 0;
    align-items: flex-end;
    justify-content: center;
  }
  .unrecorded {
    background: var(--surface-2);
  }
  i {
    width: 76%;
    max-width: 48px;
    min-height: 2px;
    border-radius: 2px 2px 0 0;
    background: var(--text-3);
  }
  .flood {
    background: var(--high);
  }
  .limit {
    position: absolute;
    right: 0;
    left: 0;
    padding-left: var(--space-1);
    border-bottom: 1px dashed var(--line-strong);
    pointer-events: none;
  }
  .young {
    position: absolute;
    top: 45%;
    left: var(--space-1);
  }
  .axis {
    display: flex;
  }
  .axis span {
    flex: 1 1 0;
    padding: var(--space-1) 0 0 var(--space-1);
    border-left: 1px solid var(--line);
  }
</style>
