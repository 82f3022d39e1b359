<script lang="ts">
  import type uPlot from 'uplot';
  import Chart from '$components/Chart.svelte';
  import type { BacklogPoint } from '$generated/BacklogPoint';
  import { timeAxis } from '$lib/chart';
  import { theme } from '$lib/theme.svelte';

  const LEAST_SPAN_S = 60;
  /** In values. It keeps the usual coming and going of batches from looking like an outage. */
  const LEAST_HEIGHT = 600;
  const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumFractionDigits: 1 });

  let { points, down }: { points: BacklogPoint[]; down: boolean } = $props();

  const data = $derived<uPlot.AlignedData>([
    points.map(({ ts_ms }) => ts_ms / 1000),
    points.map(({ values }) => values),
  ]);
  const colour = $derived(theme.colour(down ? '--high' : '--line-strong'));
  const options = $derived<Omit<uPlot.Options, 'width' | 'height'>>({
    cursor: { show: false },
    padding: [10, 28, 0, 0],
    scales: {
      x: { range: (_, first, last) => [Math.min(first, last - LEAST_SPAN_S), last] },
      y: { range: (_, _least, most) => [0, Math.max(LEAST_HEIGHT, most * 1.25)] },
    },
    axes: [
      { ...timeAxis(), grid: { show: false } },
      { size: 48, space: 44, values: (_, ticks) => ticks.map((tick) => compact.format(tick)) },
    ],
    series: [{}, { stroke: colour, fill: `${colour}2b`, width: 1.5, points: { show: false } }],
  });
</script>

<div><Chart label="Values waiting, over time" {options} {data} /></div>

<style>
  div {
    display: flex;
    min-height: 150px;
    flex: 1;
  }
</style>
