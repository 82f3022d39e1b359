<!-- @component Settings that few machines need, folded away unless one is set. -->
<script lang="ts">
  import ChevronDown from '@lucide/svelte/icons/chevron-down';
  import ChevronRight from '@lucide/svelte/icons/chevron-right';
  import { untrack, type Snippet } from 'svelte';
  import Button from '$components/Button.svelte';

  let { inUse, children }: { inUse: boolean; children: Snippet } = $props();
  let open = $state(untrack(() => inUse));
</script>

<div>
  <Button variant="quiet" icon={open ? ChevronDown : ChevronRight} aria-expanded={open} onclick={() => (open = !open)}>
    Advanced{inUse && !open ? ' (in use)' : ''}
  </Button>
</div>
{#if open}{@render children()}{/if}

<style>
  div > :global(button.quiet) {
    padding: 0 var(--space-3) 0 var(--space-1);
  }
</style>
