<script lang="ts">
  import Cable from '@lucide/svelte/icons/cable';
  import Scissors from '@lucide/svelte/icons/scissors';
  import SlidersHorizontal from '@lucide/svelte/icons/sliders-horizontal';
  import Button from '$components/Button.svelte';
  import type { Demo } from './demo.svelte';
  import DemoDialog from './DemoDialog.svelte';

  let { demo, onleave }: { demo: Demo; onleave: () => void } = $props();
  let open = $state(false);
  const up = $derived(demo.state?.wan_up ?? true);
</script>

<div>
  <strong title="Every value here is simulated">DEMO</strong>
  <Button variant="quiet" icon={up ? Scissors : Cable} onclick={() => demo.setWan(!up)}>
    {up ? 'Cut the WAN' : 'Restore the WAN'}
  </Button>
  <Button variant="quiet" icon={SlidersHorizontal} onclick={() => (open = true)}>Controls</Button>
</div>

{#if open}<DemoDialog {demo} {onleave} onclose={() => (open = false)} />{/if}

<style>
  div {
    display: flex;
    flex: none;
    align-items: center;
    padding-left: var(--space-3);
    border-inline: 1px solid var(--line);
    background: var(--surface-2);
  }
  div > :global(button.quiet) {
    padding: 0 10px;
    border-radius: 0;
    font-size: var(--text-sm);
  }
  strong {
    margin-right: var(--space-1);
    padding: 3px 7px;
    border-radius: 5px;
    background: var(--ink);
    color: var(--on-ink);
    font-size: var(--text-xs);
    font-weight: 700;
    letter-spacing: 0.06em;
  }
</style>
