<!-- @component A form that stands on the page, with its own Save. -->
<script lang="ts">
  import Check from '@lucide/svelte/icons/check';
  import type { Snippet } from 'svelte';
  import Button from '$components/Button.svelte';
  import Notice from '$components/Notice.svelte';
  import { Action } from '$lib/action.svelte';

  interface Props {
    title: string;
    text: string;
    section: { isChanged: boolean; save: () => Promise<boolean> };
    children: Snippet;
  }

  let { title, text, section, children }: Props = $props();
  let saved = $state(false);
  let isApplied = $state(true);
  const changed = $derived(section.isChanged);
  const saving = new Action();

  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    saved = await saving.run(async () => (isApplied = await section.save()));
  }
</script>

<form class="card stack" onsubmit={submit}>
  <header>
    <h2>{title}</h2>
    <p class="muted">{text}</p>
  </header>
  <div class="form-grid">{@render children()}</div>
  {#if saving.error}<Notice title="Not saved">{saving.error}</Notice>{/if}
  <div class="row">
    <Button type="submit" variant="primary" disabled={!changed} busy={saving.busy}>Save</Button>
    {#if saved && !changed}
      <span class="row muted" role="status">
        {#if isApplied}<Check size={17} /> Saved and applied{:else}Saved, but not applied until the mistake above is
          fixed{/if}
      </span>
    {/if}
  </div>
</form>

<style>
  form {
    gap: var(--space-4);
    padding: var(--space-5);
  }
</style>
