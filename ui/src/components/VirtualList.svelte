<!-- @component Draws only the rows in view, and fills its flex parent. Bind `range` to fetch only those. -->
<script lang="ts">
  import type { Snippet } from 'svelte';
  import { visibleRange, type RowRange } from '$lib/rows';
  import { scrollRegion } from '$lib/scrolling';

  interface Props {
    label: string;
    count: number;
    rowHeight: number;
    range?: RowRange;
    /** The list goes back to its top when this changes, as for a new search. */
    resetOn?: unknown;
    /** Column titles, which stay in view and line up with the rows. */
    header?: Snippet;
    row: Snippet<[index: number]>;
  }

  let { label, count, rowHeight, range = $bindable(), resetOn, header, row }: Props = $props();
  let viewport: HTMLElement;
  let top = $state(0);
  let height = $state(0);

  const wanted = $derived(visibleRange(top, height, rowHeight));
  const offset = $derived(wanted.offset);
  const limit = $derived(wanted.limit);
  const indexes = $derived(Array.from({ length: Math.max(0, Math.min(limit, count - offset)) }, (_, n) => offset + n));
  const resetKey = $derived(resetOn);

  $effect(() => {
    if (range?.offset !== offset || range.limit !== limit) range = { offset, limit };
  });

  $effect(() => {
    void resetKey;
    viewport.scrollTop = top = 0;
  });
</script>

<div
  class="viewport"
  {...scrollRegion(label)}
  onscroll={({ currentTarget }) => (top = currentTarget.scrollTop)}
  bind:this={viewport}
  bind:clientHeight={height}
>
  {#if header}<div class="header">{@render header()}</div>{/if}
  <div role="list" style:height="{count * rowHeight}px" style:padding-top="{Math.min(offset, count) * rowHeight}px">
    {#each indexes as index (index)}
      <div role="listitem" aria-posinset={index + 1} aria-setsize={count} style:height="{rowHeight}px">
        {@render row(index)}
      </div>
    {/each}
  </div>
</div>

<style>
  .viewport {
    min-height: 0;
    flex: 1 1 0;
    overflow: hidden auto;
    overflow-anchor: none;
  }
  .header {
    position: sticky;
    z-index: 1;
    top: 0;
    background: var(--surface);
  }
  [role='listitem'] {
    contain: strict;
  }
</style>
