<!-- @component The period that is shown, and buttons for all that the gestures do. -->
<script lang="ts">
  import CalendarRange from '@lucide/svelte/icons/calendar-range';
  import ChevronLeft from '@lucide/svelte/icons/chevron-left';
  import ChevronRight from '@lucide/svelte/icons/chevron-right';
  import Radio from '@lucide/svelte/icons/radio';
  import ZoomIn from '@lucide/svelte/icons/zoom-in';
  import ZoomOut from '@lucide/svelte/icons/zoom-out';
  import Button from '$components/Button.svelte';
  import { formatAge, formatDate, formatMoment, formatTime } from '$lib/format';
  import { DAY, fractionAt, type Period, reframe } from './period';
  import PeriodDialog from './PeriodDialog.svelte';
  import { view } from './view.svelte';

  let { period, cursor }: { period: Period; cursor: number | undefined } = $props();
  let choosing = $state(false);

  const live = $derived(view.end === null);
  const words = $derived.by(() => {
    if (live) return `Last ${formatAge(view.span)}`;
    if (view.span >= 2 * DAY) return `${formatDate(period.from)} – ${formatDate(period.to)}`;
    return `${formatMoment(period.from)} – ${formatTime(period.to)}`;
  });

  function zoom(factor: number): void {
    view.move(reframe(view.period(), factor, cursor === undefined ? (live ? 1 : 0.5) : fractionAt(period, cursor)));
  }

  const pan = (by: number): void => view.move(reframe(view.period(), 1, by, 0));
</script>

<div class="row bar">
  <Button variant="quiet" icon={CalendarRange} title="Choose a range" onclick={() => (choosing = true)}>
    <time class="truncate">{words}</time>
  </Button>
  <span class="grow"></span>
  <Button variant="quiet" icon={ZoomOut} label="Zoom out" onclick={() => zoom(2)} />
  <Button variant="quiet" icon={ZoomIn} label="Zoom in" onclick={() => zoom(0.5)} />
  <Button variant="quiet" icon={ChevronLeft} label="Earlier" onclick={() => pan(-0.5)} />
  <Button variant="quiet" icon={ChevronRight} label="Later" disabled={live} onclick={() => pan(0.5)} />
  <Button icon={Radio} pressed={live} onclick={() => (live ? view.show(period) : view.follow())}>Live</Button>
</div>

{#if choosing}<PeriodDialog {period} onclose={() => (choosing = false)} />{/if}

<style>
  .bar {
    flex: none;
    gap: 2px;
    padding: 6px;
    border-top: 1px solid var(--line);
  }
  .bar > :global(:first-child) {
    min-width: 0;
    flex: 0 1 auto;
  }
</style>
