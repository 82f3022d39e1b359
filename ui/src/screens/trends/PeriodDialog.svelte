<!-- @component Any range: typed, or by one touch for the usual ones. -->
<script lang="ts">
  import { untrack } from 'svelte';
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Field from '$components/Field.svelte';
  import Notice from '$components/Notice.svelte';
  import { Action } from '$lib/action.svelte';
  import { formatDateTime } from '$lib/format';
  import type { Period } from './period';
  import { parseRange, TIME_HINT } from './range';
  import { view } from './view.svelte';

  let { period, onclose }: { period: Period; onclose: () => void } = $props();
  let from = $state(untrack(() => formatDateTime(period.from)));
  let to = $state(untrack(() => formatDateTime(period.to)));
  const showing = new Action();

  /** By the calendar, since a day is not always 24 hours. */
  function local(daysAgo: number, hour: number): number {
    const today = new Date();
    return new Date(today.getFullYear(), today.getMonth(), today.getDate() - daysAgo, hour).getTime();
  }

  const USUAL = [
    { name: 'Today', from: local(0, 0), to: local(-1, 0) },
    { name: 'Last night', from: local(1, 18), to: local(0, 6) },
    { name: 'Yesterday', from: local(1, 0), to: local(0, 0) },
  ];

  function show(chosen: Period): void {
    view.show(chosen);
    view.pinned = undefined;
    onclose();
  }

  async function showTyped(): Promise<void> {
    const { from_ms, to_ms } = await parseRange(from, to || 'now');
    if (from_ms === null || to_ms === null) throw new Error('Give the time to start from, such as 8h.');
    show({ from: from_ms, to: to_ms });
  }
</script>

<Dialog title="Choose a range" {onclose} onsubmit={() => showing.run(showTyped)}>
  <div class="row">
    {#each USUAL as usual (usual.name)}<Button onclick={() => show(usual)}>{usual.name}</Button>{/each}
  </div>
  <div class="form-grid">
    <Field label="From" bind:value={from} />
    <Field label="To" placeholder="Now" bind:value={to} />
  </div>
  <p class="muted small">{TIME_HINT}</p>
  {#if showing.error}<Notice>{showing.error}</Notice>{/if}
  {#snippet actions()}
    <Button onclick={onclose}>Cancel</Button>
    <Button type="submit" variant="primary" busy={showing.busy}>Show</Button>
  {/snippet}
</Dialog>
