<!-- @component A framed virtual table that fills its flex parent. Each cell is a child of the `row` snippet. -->
<script lang="ts">
  import type { Snippet } from 'svelte';
  import VirtualList from '$components/VirtualList.svelte';
  import type { RowRange } from '$lib/rows';

  interface Props {
    label: string;
    /** A `grid-template-columns`. */
    columns: string;
    count: number;
    rowHeight?: number;
    /** For cells that are controls, and bring their own margins. */
    tight?: boolean;
    range?: RowRange;
    resetOn?: unknown;
    titles: Snippet;
    cells: Snippet<[index: number]>;
  }

  let {
    label,
    columns,
    count,
    rowHeight = 44,
    tight = false,
    range = $bindable(),
    resetOn,
    titles,
    cells,
  }: Props = $props();
  let frame: HTMLElement;

  /** Scrolls no further than it must. */
  export function reveal(index: number): void {
    const view = frame.firstElementChild as HTMLElement;
    const room = view.clientHeight - (view.firstElementChild as HTMLElement).offsetHeight;
    view.scrollTop = Math.min(index * rowHeight, Math.max(view.scrollTop, (index + 1) * rowHeight - room));
  }
</script>

<div class="pane" class:tight bind:this={frame}>
  <VirtualList {label} {count} {rowHeight} {resetOn} bind:range>
    {#snippet header()}
      <div class="list-row titles caption" style:grid-template-columns={columns}>{@render titles()}</div>
    {/snippet}
    {#snippet row(index)}
      <div class="list-row" data-row={index} style:grid-template-columns={columns}>{@render cells(index)}</div>
    {/snippet}
  </VirtualList>
</div>

<style>
  .pane {
    min-height: 140px;
    border: 1px solid var(--line);
    border-radius: var(--radius);
  }
  .list-row {
    padding: 0 var(--space-3);
  }
  .list-row:not(.titles) {
    font-size: 14px;
    grid-template-rows: 100%;
  }
  .list-row.titles {
    height: auto;
    min-height: 34px;
    background: var(--surface-2);
  }
  .tight .list-row {
    padding: 0;
    column-gap: 0;
  }
  .tight .titles > :global(*) {
    padding: 0 var(--space-2);
  }
</style>
