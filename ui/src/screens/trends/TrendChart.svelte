<!-- @component The bands over one time axis, with alarm marks, the cursor, and panning and zooming. -->
<script lang="ts">
  import type uPlot from 'uplot';
  import Chart from '$components/Chart.svelte';
  import SeverityMark from '$components/SeverityMark.svelte';
  import type { AlarmMark } from '$generated/AlarmMark';
  import { timeAxis } from '$lib/chart';
  import { dotted, formatDateTime, formatMoment } from '$lib/format';
  import { theme } from '$lib/theme.svelte';
  import BandChart from './BandChart.svelte';
  import { FRAME, MARGIN } from './drawing';
  import { gestures } from './gestures';
  import type { Band } from './lines';
  import { fractionAt, momentAt, type Period, reframe, spanOf } from './period';
  import { view } from './view.svelte';

  interface Props {
    bands: Band[];
    marks: AlarmMark[];
    period: Period;
    cursor: number | undefined;
    /** Shown where there are no bands. */
    note: string;
    /** Where the mouse is, as a fraction of the period. */
    hover: number | undefined;
    width: number;
  }

  let { bands, marks, period, cursor, note, hover = $bindable(), width = $bindable() }: Props = $props();

  const NEAR_PIXELS = 10;
  const percent = (moment: number): string => `${fractionAt(period, moment) * 100}%`;
  const inView = $derived(marks.filter((mark) => mark.at_ms >= period.from && mark.at_ms <= period.to));
  const near = $derived(
    inView.find((mark) => Math.abs(mark.at_ms - (cursor ?? NaN)) <= (spanOf(period) * NEAR_PIXELS) / width),
  );
  const describe = (mark: AlarmMark): string =>
    `${dotted(mark.title, mark.device)}${mark.count > 1 ? `, and ${mark.count - 1} more` : ''}`;

  const axis = $derived<Omit<uPlot.Options, 'width' | 'height'>>({
    ...FRAME,
    padding: [1, MARGIN.right, 0, MARGIN.left],
    axes: [
      { ...timeAxis('ms'), size: 38, gap: 4, stroke: theme.colour('--text-3'), grid: { show: false } },
      { show: false },
    ],
    series: [{}, { show: false }],
  });

  const handle = gestures({
    period: () => period,
    move: (moved) => view.move(moved),
    zoom: (factor, place) => view.move(reframe(view.period(), factor, view.end === null && place > 0.85 ? 1 : place)),
    hover: (place) => (hover = place),
    tap: (place) => (view.pinned = Math.round(momentAt(period, place))),
  });

  function press(event: KeyboardEvent): void {
    const place = cursor === undefined ? 1 : fractionAt(period, cursor);
    const step = event.shiftKey ? 0.1 : 0.01;
    const to = { ArrowLeft: place - step, ArrowRight: place + step, Home: 0, End: 1 }[event.key];
    const factor = { '+': 0.5, '=': 0.5, '-': 2 }[event.key];
    if (to !== undefined) view.pinned = Math.round(momentAt(period, Math.max(0, Math.min(1, to))));
    else if (factor !== undefined) view.move(reframe(view.period(), factor, place));
    else if (event.key === 'Escape') view.pinned = undefined;
    else return;
    hover = undefined;
    event.preventDefault();
  }
</script>

<div class="chart">
  {#each bands as band (band.key)}
    <BandChart {band} {period} {cursor} />
  {:else}
    <p class="muted">{note}</p>
  {/each}
  <div class="axis">
    <Chart
      label="Time"
      options={axis}
      data={[
        [period.from, period.to],
        [0, 1],
      ]}
    />
  </div>

  <div class="over" style:left="{MARGIN.left}px" style:right="{MARGIN.right}px" bind:clientWidth={width}>
    <div
      class="surface"
      role="slider"
      tabindex="0"
      aria-label="Cursor"
      aria-valuemin={period.from}
      aria-valuemax={period.to}
      aria-valuenow={cursor ?? period.to}
      aria-valuetext={formatDateTime(cursor ?? period.to)}
      onkeydown={press}
      {@attach handle}
    ></div>
    {#each inView as mark (mark.id)}
      <span class="rule alarm" data-tone={mark.severity} style:left={percent(mark.at_ms)}></span>
      <button
        type="button"
        class="mark"
        aria-label="{describe(mark)}, at {formatMoment(mark.at_ms)}"
        title={describe(mark)}
        style:left={percent(mark.at_ms)}
        onclick={() => (view.pinned = mark.at_ms)}
      >
        <SeverityMark severity={mark.severity} compact />
      </button>
    {/each}
    {#if cursor !== undefined}
      {@const flipped = fractionAt(period, cursor) > 0.5}
      <span class="rule" style:left={percent(cursor)}></span>
      <span class="label truncate" class:flipped style:left={percent(cursor)}>
        <time>{formatMoment(cursor)}</time>
        {#if near}<span>{describe(near)}</span>{/if}
      </span>
    {/if}
  </div>
</div>

<style>
  .chart {
    position: relative;
    display: flex;
    min-height: 0;
    flex: 1;
    flex-direction: column;
    padding: 28px 0 var(--space-1);
    user-select: none;
    -webkit-user-select: none;
  }
  p {
    max-width: 44ch;
    margin: auto;
    text-align: center;
  }
  .axis {
    display: flex;
    height: 42px;
    flex: none;
  }
  .axis > :global([role='img']) {
    min-height: 0;
  }
  .over {
    position: absolute;
    top: 0;
    bottom: 0;
  }
  .over > * {
    position: absolute;
  }
  .surface {
    inset: 0;
    cursor: crosshair;
    touch-action: none;
  }
  .surface:active {
    cursor: grabbing;
  }
  .rule {
    top: 32px;
    bottom: 46px;
    border-left: 1px solid var(--text-2);
    pointer-events: none;
  }
  .alarm {
    border-left: 1px dashed var(--tone);
  }
  .mark {
    display: grid;
    width: var(--touch);
    height: var(--touch);
    margin-left: calc(var(--touch) / -2);
    border-radius: var(--radius);
    place-items: center;
  }
  .label {
    top: 8px;
    max-width: 50%;
    padding: 2px var(--space-2);
    border-radius: 5px;
    transform: translateX(14px);
    background: var(--ink);
    color: var(--on-ink);
    font-size: var(--text-sm);
    pointer-events: none;
  }
  .flipped {
    transform: translateX(calc(-14px - 100%));
  }
  .label span {
    margin-left: var(--space-1);
    font-weight: 600;
  }
</style>
