import type uPlot from 'uplot';
import { theme } from './theme.svelte';

const DAY = '{YYYY}-{MM}-{DD}';

/** Tick labels by uPlot's table: the least step in seconds, the label, then what a new year, month, day… adds. */
const TIME_LABELS = [
  [86400, '{MM}-{DD}', '\n{YYYY}', null, null, null, null, null, 1],
  [60, '{HH}:{mm}', `\n${DAY}`, null, `\n${DAY}`, null, null, null, 1],
  [1, '{HH}:{mm}:{ss}', `\n${DAY}`, null, `\n${DAY}`, null, null, null, 1],
  [0.001, '{mm}:{ss}.{fff}', `\n${DAY} {HH} h`, null, `\n${DAY} {HH} h`, null, null, null, 1],
];

/** An axis in the theme's colours. What `axis` states is kept. */
export function themedAxis(axis: uPlot.Axis): uPlot.Axis {
  const font = `12px 'Inter Variable', sans-serif`;
  const grid = { stroke: theme.colour('--line'), width: 1 };
  return { stroke: theme.colour('--text-3'), font, labelFont: font, grid, ticks: { show: false }, ...axis };
}

/** A time axis in 24 hours, for x values in seconds, or in milliseconds where the chart's `ms` option is 1. */
export function timeAxis(unit: 's' | 'ms' = 's'): uPlot.Axis {
  const factor = unit === 'ms' ? 1000 : 1;
  return { space: 100, size: 42, values: TIME_LABELS.map(([step, ...labels]) => [Number(step) * factor, ...labels]) };
}

/** The colour of a chart's line, counted from 0. It is reactive. */
export function seriesColour(index: number): string {
  return theme.colour(`--series-${(index % 8) + 1}`);
}
