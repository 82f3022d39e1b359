<script lang="ts">
  import Bookmark from '@lucide/svelte/icons/bookmark';
  import ChartLine from '@lucide/svelte/icons/chart-line';
  import Download from '@lucide/svelte/icons/download';
  import Plus from '@lucide/svelte/icons/plus';
  import Button from '$components/Button.svelte';
  import EmptyState from '$components/EmptyState.svelte';
  import Notice from '$components/Notice.svelte';
  import Screen from '$components/Screen.svelte';
  import Tabs from '$components/Tabs.svelte';
  import { formatAge, formatMoment } from '$lib/format';
  import ExportDialog from './ExportDialog.svelte';
  import Legend from './Legend.svelte';
  import { bandsOf } from './lines';
  import MissingNotice from './MissingNotice.svelte';
  import { DAY, HOUR, MINUTE, momentAt } from './period';
  import SavedViews from './SavedViews.svelte';
  import TagPicker from './TagPicker.svelte';
  import TimeBar from './TimeBar.svelte';
  import { followLinks, pollMoment, pollTrend } from './trend.svelte';
  import TrendChart from './TrendChart.svelte';
  import { view } from './view.svelte';

  const SPANS = [5 * MINUTE, 15 * MINUTE, HOUR, 8 * HOUR, DAY, 7 * DAY, 30 * DAY];

  let dialog = $state<'tags' | 'views' | 'export'>();
  let hover = $state<number>();
  let width = $state(600);

  followLinks();
  const fetched = pollTrend(() => width);
  const trend = $derived(fetched.value?.trend);
  // A live chart ends at the moment of its last answer, so that nothing old is drawn as new.
  const period = $derived(
    view.period(trend && trend.to_ms > Date.now() - MINUTE ? Math.min(trend.to_ms, Date.now()) : undefined),
  );
  const bands = $derived(bandsOf(view.tags, trend?.lines ?? []));
  const pinned = $derived(
    view.pinned !== undefined && view.pinned >= period.from && view.pinned <= period.to ? view.pinned : undefined,
  );
  const cursor = $derived(hover === undefined ? pinned : Math.round(momentAt(period, hover)));
  const moment = $derived(cursor ?? Math.min(period.to, fetched.value?.now_ms ?? Infinity));
  const atCursor = pollMoment(() => cursor);
  const exact = $derived(atCursor.value?.from_ms === moment ? atCursor.value.lines : undefined);
  const isKnown = $derived(trend && !fetched.lost && moment >= trend.from_ms && moment <= trend.to_ms);
  const note = $derived(
    trend
      ? 'No numbers were recorded for these tags in this range. Zoom out, or check that the machine is connected.'
      : '',
  );

  // A span that was zoomed to gets a tab of its own.
  const spans = $derived(
    [...new Set([...SPANS, view.span])].map((span) => ({ value: String(span), label: formatAge(span) })),
  );
  const close = (): void => (dialog = undefined);
</script>

<Screen title="Trends">
  {#snippet lead()}
    {#if view.tags.length > 0}
      <Tabs label="Span" tabs={spans} value={String(view.span)} onchange={(span) => (view.span = Number(span))} />
    {/if}
  {/snippet}
  {#snippet tools()}
    <Button icon={Bookmark} onclick={() => (dialog = 'views')}>Views</Button>
    <Button icon={Download} onclick={() => (dialog = 'export')}>Export</Button>
  {/snippet}

  {#if view.tags.length === 0}
    <div class="card pane">
      <EmptyState
        icon={ChartLine}
        title="See what happened, and when"
        text="Choose up to eight tags from any machines. A tag on a machine's screen, or an alarm, also leads here."
      >
        <Button variant="primary" icon={Plus} onclick={() => (dialog = 'tags')}>Choose tags</Button>
      </EmptyState>
    </div>
  {:else}
    {#if fetched.lost}
      <Notice tone={fetched.error ? 'critical' : 'neutral'}>
        {fetched.error ?? 'History is slow to answer, so what is drawn may be out of date.'}
      </Notice>
    {/if}
    <MissingNotice missing={trend?.missing} title="Part of this range is missing" />
    <div class="panes">
      <div class="card pane">
        <TrendChart {bands} marks={fetched.value?.marks ?? []} {period} {cursor} {note} bind:hover bind:width />
        <TimeBar {period} {cursor} />
      </div>
      <aside class="card pane">
        <header class="row">
          <span class="grow caption truncate">Values at <time>{formatMoment(moment)}</time></span>
          {#if pinned !== undefined}
            <Button variant="quiet" onclick={() => (view.pinned = undefined)}>Unpin</Button>
          {/if}
        </header>
        <Legend
          lines={trend?.lines ?? []}
          moment={isKnown ? moment : undefined}
          {exact}
          rough={cursor !== undefined && !exact}
        />
        <footer><Button variant="quiet" icon={Plus} onclick={() => (dialog = 'tags')}>Choose tags</Button></footer>
      </aside>
    </div>
  {/if}
</Screen>

{#if dialog === 'tags'}
  <TagPicker onclose={close} />
{:else if dialog === 'views'}
  <SavedViews onclose={close} />
{:else if dialog === 'export'}
  <ExportDialog tags={view.tags} period={view.tags.length > 0 ? period : undefined} onclose={close} />
{/if}

<style>
  .panes {
    display: grid;
    min-height: 0;
    flex: 1;
    gap: var(--space-3);
    grid-template: minmax(0, 1fr) / minmax(0, 1fr) 300px;
  }
  header {
    height: var(--touch);
    flex: none;
    padding-left: var(--space-3);
    border-bottom: 1px solid var(--line);
  }
  footer {
    display: grid;
    margin-top: -1px;
    padding: 6px;
    border-top: 1px solid var(--line);
  }
  @media (min-width: 1400px) {
    .panes {
      gap: var(--space-4);
      grid-template-columns: minmax(0, 1fr) 380px;
    }
    header {
      padding-left: var(--space-4);
    }
  }
</style>
