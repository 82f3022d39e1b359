<!-- @component Settings that few machines need, folded away unless one is set. -->
<script lang="ts">
  import ChevronDown from '@lucide/svelte/icons/chevron-down';
  import ChevronRight from '@lucide/svelte/icons/chevron-right';
  import { tick, untrack, type Snippet } from 'svelte';
  import Button from '$components/Button.svelte';

  let { inUse, children }: { inUse: boolean; children: Snippet } = $props();
  let open = $state(untrack(() => inUse));
  let content = $state<HTMLElement>();

  async function toggle(): Promise<void> {
    open = !open;
    await tick();
    content?.scrollIntoView({ block: 'nearest' });
  }
</script>

<div>
  <Button variant="quiet" icon={open ? ChevronDown : ChevronRight} aria-expanded={open} onclick={toggle}>
    Advanced{inUse && !open ? ' (in use)' : ''}
  </Button>
</div>
{#if open}<div class="stack" bind:this={content}>{@render children()}</div>{/if}

<style>
  div > :global(button.quiet) {
    padding: 0 var(--space-3) 0 var(--space-1);
  }
  /* Scrolling to the settings leaves their button in view. */
  .stack {
    scroll-margin: 60px 0 var(--space-3);
  }
</style>
