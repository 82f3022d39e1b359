<!-- @component One band of the trend, with its own axis. -->
<script lang="ts">
  import type uPlot from 'uplot';
  import Chart from '$components/Chart.svelte';
  import { seriesColour, timeAxis } from '$lib/chart';
  import { FRAME, MARGIN, trace } from './drawing';
  import { type Band, formatTicks, limitsOf, pointAt } from './lines';
  import { fractionAt, type Period } from './period';

  let { band, period, cursor }: { band: Band; period: Period; cursor: number | undefined } = $props();

  const limits = $derived(limitsOf(band));
  const data = $derived<uPlot.AlignedData>([[period.from, period.to], limits]);
  // A plain value, so that new readings alone do not make new options.
  const boolean = $derived(band.boolean);

  const options = $derived<Omit<uPlot.Options, 'width' | 'height'>>({
    ...FRAME,
    padding: [MARGIN.top, MARGIN.right, MARGIN.bottom, 0],
    axes: [
      { space: timeAxis('ms').space, size: 0, values: (_, ticks) => ticks.map(() => '') },
      boolean
        ? { size: MARGIN.left, splits: () => [0, 1], values: () => ['Off', 'On'], grid: { show: false } }
        : {
            size: MARGIN.left,
            space: (_plot, _axis, _low, _high, height) => Math.min(44, Math.max(13, height / 4)),
            values: (_, ticks) => formatTicks(ticks),
          },
    ],
    series: [{}, { paths: () => null, points: { show: false } }],
    hooks: {
      draw: [(plot) => band.pens.forEach(({ line, colour }) => trace(plot, line, seriesColour(colour)))],
    },
  });

  const dots = $derived(
    band.pens.flatMap(({ line, colour }) => {
      const point = cursor === undefined ? undefined : pointAt(line, cursor);
      if (!point || cursor === undefined) return [];
      const x = fractionAt(period, line.stepped ? cursor : Math.max(point.at, period.from));
      return [{ x, y: (Number(point.value) - limits[0]) / (limits[1] - limits[0]), colour }];
    }),
  );
</script>

<div class="band" class:boolean>
  <Chart label="Trend of {band.title}" {options} {data} />
  <h2 class="truncate" dir="auto" style:left="{MARGIN.left}px">{band.title}</h2>
  <div class="dots" style:inset="{MARGIN.top}px {MARGIN.right}px {MARGIN.bottom}px {MARGIN.left}px">
    {#each dots as { x, y, colour }, index (index)}
      <span style:left="{x * 100}%" style:bottom="{y * 100}%" style:background={seriesColour(colour)}></span>
    {/each}
  </div>
</div>

<style>
  .band {
    position: relative;
    display: flex;
    min-height: 0;
    flex: 1 1 56px;
  }
  .boolean {
    flex: 0.001 1 60px;
  }
  .band > :global([role='img']) {
    min-height: 0;
  }
  h2 {
    position: absolute;
    top: 4px;
    max-width: 70%;
    color: var(--text-2);
    font-size: var(--text-sm);
    letter-spacing: 0;
  }
  .dots,
  span {
    position: absolute;
  }
  span {
    width: 11px;
    height: 11px;
    margin: -5.5px;
    border: 2px solid var(--surface);
    border-radius: 50%;
  }
</style>
