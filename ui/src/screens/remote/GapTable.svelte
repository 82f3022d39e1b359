<!-- @component Proof of which of a remote machine’s scans have come. -->
<script lang="ts">
  import type { RemoteView } from '$generated/RemoteView';
  import { formatCount, formatDateTime, plural } from '$lib/format';
  import { scrollRegion } from '$lib/scrolling';
  import { GAP_KINDS } from './words';

  let { view }: { view: RemoteView } = $props();
</script>

<div class="card stack" {...scrollRegion('Delivery')}>
  {#if view.received}
    {@const [first, last] = view.received}
    <p class="figures">
      Since this PC began to watch, it has had scans {formatCount(first)} to {formatCount(last)}, with
      <strong>{view.total_gaps ? plural(view.total_gaps, 'gap') : 'none missing'}</strong>.
      {#if view.total_gaps > view.gaps.length}These are the oldest.{/if}
    </p>
  {:else}
    <p>No scan has come since this PC began to watch.</p>
  {/if}
  {#if view.gaps.length > 0}
    <table class="table figures">
      <thead><tr><th>Scans, by seq</th><th>After</th><th>Before</th><th>State</th></tr></thead>
      <tbody>
        {#each view.gaps as { first, last, from_ms, to_ms, kind } (first)}
          <tr>
            <td>{formatCount(first)}{last > first ? ` to ${formatCount(last)}` : ''}</td>
            <td>{formatDateTime(from_ms)}</td>
            <td>{formatDateTime(to_ms)}</td>
            <td>{GAP_KINDS[kind]}</td>
          </tr>
        {/each}
      </tbody>
    </table>
  {/if}
</div>

<style>
  div {
    min-height: 0;
    padding: var(--space-4);
    overflow: auto;
  }
</style>
