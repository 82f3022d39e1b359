<script lang="ts">
  import Check from '@lucide/svelte/icons/check';
  import Copy from '@lucide/svelte/icons/copy';
  import Plus from '@lucide/svelte/icons/plus';
  import Button from '$components/Button.svelte';
  import EmptyState from '$components/EmptyState.svelte';
  import { go } from '$lib/navigation.svelte';
  import CopyDialog from './CopyDialog.svelte';

  let { name, protocol, onanother }: { name: string; protocol: string; onanother: () => void } = $props();
  let copying = $state(false);
</script>

<EmptyState
  icon={Check}
  title="{name} is saved"
  text="Machines of the same kind need no second setup: copy it to their addresses or unit ids."
>
  <Button variant="primary" onclick={() => go({ screen: 'machine', name })} {@attach (button) => button.focus()}>
    <span class="truncate">Open {name}</span>
  </Button>
  <Button icon={Copy} onclick={() => (copying = true)}>Copy it</Button>
  <Button icon={Plus} onclick={onanother}>Add another machine</Button>
</EmptyState>

{#if copying}<CopyDialog
    {name}
    {protocol}
    onclose={() => (copying = false)}
    oncopied={() => go({ screen: 'fleet' })}
  />{/if}

<style>
  span {
    max-width: 32ch;
  }
</style>
