<script lang="ts">
  import Network from '@lucide/svelte/icons/network';
  import { onMount, tick } from 'svelte';
  import type { Fleet } from '$generated/Fleet';
  import { dotted, formatCount } from '$lib/format';
  import {
    columnLeft,
    GAP,
    HEADING_HEIGHT,
    layOut,
    TILE_HEIGHT,
    tilePosition,
    tileScale,
    visibleTiles,
  } from './layout';
  import MachineTile from './MachineTile.svelte';
  import { fleetView } from './view.svelte';

  let { fleet, lost }: { fleet: Fleet; lost: boolean } = $props();
  let viewport: HTMLElement | null;
  const { width, height, range } = $derived(fleetView);

  const scale = $derived(tileScale(fleet.total, width, height));
  const layout = $derived(
    layOut(
      fleet.groups.map((group) => group.count),
      width,
      scale,
    ),
  );
  const headings = $derived(
    layout.runs.flatMap((run) => {
      const [group, y] = [fleet.groups[run.group], run.top - fleetView.scrolled];
      return group && y > -height && y < 2 * height ? [{ ...group, ...run, total: group.count }] : [];
    }),
  );

  $effect(() => {
    const wanted = visibleTiles(layout, fleetView.scrolled, height);
    if (width > 0 && (wanted.offset !== range.offset || wanted.limit !== range.limit)) fleetView.range = wanted;
  });

  let searched = fleetView.search;
  $effect(() => {
    if (searched !== fleetView.search) viewport?.scrollTo(0, 0);
    searched = fleetView.search;
  });

  onMount(async () => {
    await tick();
    if (!viewport) return;
    viewport.scrollTop = fleetView.scrolled;
    fleetView.scrolled = viewport.scrollTop;
  });
</script>

<div
  class="viewport"
  onscroll={({ currentTarget }) => viewport && (fleetView.scrolled = currentTarget.scrollTop)}
  bind:this={viewport}
  bind:clientHeight={null, (measured) => (fleetView.height = measured || fleetView.height)}
>
  <div
    class="floor"
    style:height="{layout.height}px"
    bind:clientWidth={null, (measured) => (fleetView.width = measured || fleetView.width)}
  >
    {#each headings as { index, column, top, count, total, continued, attention, remote, site, area } (index)}
      <h2
        class="row"
        style:left="{columnLeft(layout, column)}px"
        style:top="{top}px"
        style:width="{Math.min(count, layout.columns) * (layout.tileWidth + GAP) - GAP}px"
        style:height="{HEADING_HEIGHT}px"
      >
        {#if remote}<Network size={15} aria-label="Remote" />{/if}
        <span class="truncate" class:area={!attention}>
          {attention ? 'Needs attention' : remote && area ? dotted(site, area) : (area ?? site)}
        </span>
        <span class="caption figures">{continued ? 'continued' : formatCount(total)}</span>
      </h2>
    {/each}
    {#each fleet.tiles as tile, index (`${tile.summary.remote?.id}/${tile.summary.name}`)}
      {@const { left, top } = tilePosition(layout, fleet.offset + index)}
      <div
        class="place"
        style:left="{left}px"
        style:top="{top}px"
        style:width="{Math.floor(layout.tileWidth / scale)}px"
        style:transform={scale === 1 ? undefined : `scale(${scale})`}
        style:height="{TILE_HEIGHT}px"
      >
        <MachineTile {tile} {lost} />
      </div>
    {/each}
  </div>
</div>

<style>
  /* The scroll bar sits in the screen's margin, so the tiles line up with the tools above. */
  .viewport {
    min-height: 0;
    flex: 1;
    margin: calc(-1 * var(--space-2)) -14px calc(-1 * var(--space-3)) 0;
    padding-right: 2px;
    overflow: hidden scroll;
  }
  .floor {
    position: relative;
  }
  h2,
  .place {
    position: absolute;
  }
  .place {
    contain: strict;
    transform-origin: 0 0;
  }
  h2 {
    padding: 0 2px;
    font-size: 14px;
    letter-spacing: 0;
  }
  h2::after {
    flex: 1;
    border-top: 1px solid var(--line);
    content: '';
  }
  .area {
    color: var(--text-2);
  }
  .area::first-letter {
    text-transform: uppercase;
  }
</style>
