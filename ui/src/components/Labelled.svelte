<!-- @component The label above a control, and the hint or error below it, whose id is `ID-note`. -->
<script lang="ts">
  import type { Snippet } from 'svelte';

  interface Props {
    id: string;
    label: string;
    hint?: string;
    error?: string;
    /** Takes a whole row of a `.form-grid`. */
    wide?: boolean;
    children: Snippet;
  }

  let { id, label, hint, error, wide = false, children }: Props = $props();
</script>

<div class:wide>
  <label for={id}>{label}</label>
  {@render children()}
  {#if error ?? hint}<p id="{id}-note" class:error>{error ?? hint}</p>{/if}
</div>

<style>
  div {
    display: flex;
    min-width: 0;
    flex-direction: column;
    gap: var(--space-1);
  }
  label {
    color: var(--text-2);
    font-size: var(--text-sm);
    font-weight: 550;
  }
  p {
    overflow-wrap: anywhere;
    color: var(--text-3);
    font-size: var(--text-sm);
  }
  .error {
    color: var(--critical-text);
  }
</style>
