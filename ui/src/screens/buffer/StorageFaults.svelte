<script lang="ts">
  import Notice from '$components/Notice.svelte';
  import type { HistoryHealth } from '$generated/HistoryHealth';
  import type { StoreHealth } from '$generated/StoreHealth';
  import { formatBytes, formatDateTime, plural, sentence } from '$lib/format';
  import { describeLoss } from './wording';

  let { store, history }: { store: StoreHealth; history: HistoryHealth } = $props();
  const abandoned = $derived(describeLoss(store.abandoned));
  const missing = $derived(history.lost_values);
  const inSetupWords = (message: string): string =>
    sentence(message.replace('`buffer_mb`', 'an uplink’s buffer size').replace('`max_mb`', 'limit in Setup'));
</script>

{#if store.write_error}<Notice title="Readings cannot be stored">{inSetupWords(store.write_error)}</Notice>{/if}
{#if history.error}<Notice title="History cannot be written">{inSetupWords(history.error)}</Notice>{/if}
{#if store.damage_notice}
  <Notice tone="high" title="Have the disk checked">{store.damage_notice}</Notice>
{/if}
{#if history.set_aside}
  <Notice tone="high" title="The history file was damaged">
    {history.salvaged} The old file is kept as {history.set_aside} while the disk has room. Have the disk checked.
  </Notice>
{/if}
{#if history.missing_notice}
  <Notice tone="high" title="Part of the history is gone">{history.missing_notice}</Notice>
{/if}
{#if history.cut_short_ms !== null}
  <Notice
    tone={history.is_cut_short ? 'high' : 'neutral'}
    title="History {history.is_cut_short ? 'is' : 'was'} cut short by the disk"
  >
    Its oldest readings were deleted to keep room for the buffers, last at {formatDateTime(history.cut_short_ms)}.
    {#if history.is_cut_short}
      The disk has room for {formatBytes(history.room_bytes ?? history.bytes)} of the
      {formatBytes(history.capacity_bytes)} allowed. Free some space, or lower the limit in Setup.
    {/if}
  </Notice>
{/if}
{#if store.lost_values > 0}
  <Notice tone="high" title="{plural(store.lost_values, 'value')} could not be stored">
    The disk was full, failing or too slow. Free some space, and have it checked.
  </Notice>
{/if}
{#if missing > 0}
  <Notice tone="high" title="History lacks {plural(missing, 'value')}">
    It could not be written for a time. Trends show a gap there.
  </Notice>
{/if}
{#if abandoned}<Notice tone="neutral">Removed uplinks still held {abandoned}. These were not sent.</Notice>{/if}
