<script lang="ts">
  import Notice from '$components/Notice.svelte';
  import type { HistoryHealth } from '$generated/HistoryHealth';
  import type { StoreHealth } from '$generated/StoreHealth';
  import { plural, sentence } from '$lib/format';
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
  <Notice tone="high" title="The database was damaged. Have the disk checked">{store.damage_notice}</Notice>
{/if}
{#if history.set_aside}
  <Notice tone="high" title="A damaged database was set aside, and a new one started">
    It is kept as {history.set_aside}. Have the disk checked.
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
