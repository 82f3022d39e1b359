<script lang="ts" generics="T">
  import ChevronDown from '@lucide/svelte/icons/chevron-down';
  import Labelled from './Labelled.svelte';

  interface Props {
    label: string;
    value: T;
    options: readonly { value: T; label: string }[];
    /** For a toolbar: the label is only spoken. */
    compact?: boolean;
    hint?: string;
    wide?: boolean;
    disabled?: boolean;
    onchange?: (value: T) => void;
  }

  let { label, value = $bindable(), options, compact = false, hint, wide, disabled, onchange }: Props = $props();
  const id = $props.id();
</script>

{#snippet control()}
  <div>
    <select {id} class="control" aria-label={label} {disabled} bind:value onchange={() => onchange?.(value)}>
      {#each options as option (option.value)}
        <option value={option.value}>{option.label}</option>
      {/each}
    </select>
    <span><ChevronDown size={16} /></span>
  </div>
{/snippet}

{#if compact}
  {@render control()}
{:else}
  <Labelled {id} {label} {hint} {wide}>{@render control()}</Labelled>
{/if}

<style>
  div {
    position: relative;
    display: flex;
    min-width: 0;
    align-items: center;
    overflow: hidden;
  }
  select {
    height: var(--touch);
    padding-right: 36px;
    text-overflow: ellipsis;
    cursor: pointer;
    contain: paint;
  }
  span {
    position: absolute;
    right: var(--space-3);
    display: flex;
    color: var(--text-3);
    pointer-events: none;
  }
</style>
