<script lang="ts">
  import Pause from '@lucide/svelte/icons/pause';
  import Play from '@lucide/svelte/icons/play';
  import Button from '$components/Button.svelte';
  import type { FrameRecord } from '$generated/FrameRecord';
  import { formatTime } from '$lib/format';
  import { scrollRegion } from '$lib/scrolling';

  const KINDS = { request: '→ Request', reply: '← Reply', failure: 'Failure', stray: 'Stray' };

  let { frames }: { frames: FrameRecord[] } = $props();
  let held = $state.raw<FrameRecord[]>();
  const shown = $derived((held ?? frames).toReversed());
</script>

<section class="card pane">
  <header class="row">
    <p class="grow muted small">
      {held
        ? 'Paused. Polling goes on.'
        : 'The bytes on the wire, newest first. They are recorded only while you look.'}
    </p>
    <Button icon={held ? Play : Pause} onclick={() => (held = held ? undefined : frames)}>
      {held ? 'Resume' : 'Pause'}
    </Button>
  </header>
  <div {...scrollRegion('Frames')}>
    <ol>
      {#each shown as { ts_ms, kind, hex, note }, index (index)}
        <li class="small" data-tone={kind === 'failure' || kind === 'stray' ? 'unknown' : undefined}>
          <time class="muted">{formatTime(ts_ms, { millis: true })}</time>
          <strong>{KINDS[kind]}</strong>
          <span>{note}</span>
          <code class:truncate={!held}>{hex}</code>
        </li>
      {:else}
        <li class="muted">Waiting for the next request…</li>
      {/each}
    </ol>
  </div>
</section>

<style>
  header {
    padding: var(--space-2) var(--space-2) var(--space-2) var(--space-4);
    border-bottom: 1px solid var(--line);
  }
  div {
    overflow-y: scroll;
  }
  li {
    padding: 6px var(--space-4);
  }
  li.small {
    display: grid;
    align-items: baseline;
    border-bottom: 1px solid var(--hover);
    column-gap: var(--space-3);
    grid-template-columns: 88px 76px minmax(160px, 1fr) minmax(0, 3fr);
  }
  li[data-tone] {
    background: var(--tone-soft);
    color: var(--tone-text);
  }
  code {
    font-size: var(--text-xs);
  }
</style>
