<script lang="ts">
  import VirtualList from '$components/VirtualList.svelte';
  import type { PlannedRequest } from '$generated/PlannedRequest';
  import { formatDuration, plural, sentence } from '$lib/format';

  const ROW_HEIGHT = 36;
  const ROWS_IN_VIEW = 12;

  let { plan, learnt }: { plan: PlannedRequest[]; learnt: string[] } = $props();
</script>

<section class="card">
  <header>
    <h2>Read plan <span class="caption">{plural(plan.length, 'request')}</span></h2>
    {#each learnt as lesson, index (index)}<p class="muted small">{sentence(lesson)}</p>{/each}
  </header>
  <div class="list" style:height="{(Math.min(plan.length, ROWS_IN_VIEW) + 1) * ROW_HEIGHT}px">
    <VirtualList label="Read plan" count={plan.length} rowHeight={ROW_HEIGHT}>
      {#snippet header()}
        <div class="list-row caption">
          <span>Reads</span><span>Function</span><span>Count</span><span>Tags</span><span>Every</span><span></span>
        </div>
      {/snippet}
      {#snippet row(index)}
        {@const request = plan[index]}
        {#if request}
          <div class="list-row request figures">
            <span class="truncate">{request.target}</span>
            <span>{request.function || '—'}</span>
            <span>{request.count}</span>
            <span>{request.tags}</span>
            <span>{request.interval === 0 ? 'once' : formatDuration(request.interval * 1000)}</span>
            <span class="muted small truncate">
              {[request.urgent && 'goes first', request.spans_unlisted && 'spans unlisted addresses']
                .filter(Boolean)
                .join(', ')}
            </span>
          </div>
        {/if}
      {/snippet}
    </VirtualList>
  </div>
</section>

<style>
  section {
    overflow: hidden;
  }
  header {
    padding: var(--space-3) var(--space-4) 0;
  }
  h2 span {
    margin-left: var(--space-2);
    letter-spacing: 0;
  }
  .list {
    display: flex;
    flex-direction: column;
  }
  .list-row {
    column-gap: var(--space-4);
    grid-template-columns: minmax(200px, 2fr) repeat(4, 72px) minmax(0, 1fr);
  }
  .list-row > :not(:first-child, :last-child) {
    text-align: right;
  }
  .list-row > :last-child {
    padding-left: var(--space-4);
  }
  .request {
    font-size: 14px;
  }
</style>
