<script lang="ts">
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Notice from '$components/Notice.svelte';
  import { Action } from '$lib/action.svelte';

  interface Props {
    name: string;
    /** What is lost, and what is kept. */
    consequence: string;
    remove: () => Promise<void>;
    onclose: () => void;
  }

  let { name, consequence, remove, onclose }: Props = $props();
  const removing = new Action();
</script>

<Dialog title="Remove {name}?" width={460} {onclose}>
  <p>{consequence}</p>
  {#if removing.error}<Notice title="Not removed">{removing.error}</Notice>{/if}
  {#snippet actions()}
    <Button onclick={onclose}>Keep it</Button>
    <Button variant="danger" busy={removing.busy} onclick={() => removing.run(remove)}>Remove</Button>
  {/snippet}
</Dialog>
