<script lang="ts" generics="T extends string | number | null | undefined">
  import type { HTMLInputAttributes } from 'svelte/elements';
  import Labelled from './Labelled.svelte';

  interface Props extends Omit<HTMLInputAttributes, 'value'> {
    label: string;
    /** With `type="number"`, a number, or null while empty. */
    value: T;
    hint?: string;
    error?: string;
    unit?: string;
    wide?: boolean;
  }

  let { label, value = $bindable(), hint, error, unit, wide, ...rest }: Props = $props();
  const id = $props.id();
</script>

<Labelled {id} {label} {hint} {error} {wide}>
  <div>
    <input
      {id}
      class="control"
      style:padding-right={unit && `min(${unit.length + 2.5}ch, 50%)`}
      dir="auto"
      autocomplete="off"
      spellcheck="false"
      aria-invalid={error !== undefined}
      aria-describedby="{id}-note"
      bind:value
      {...rest}
    />
    {#if unit}<span class="muted small truncate">{unit}</span>{/if}
  </div>
</Labelled>

<style>
  div {
    position: relative;
    display: flex;
    align-items: center;
  }
  span {
    position: absolute;
    right: var(--space-3);
    max-width: 38%;
    pointer-events: none;
  }
  input::-webkit-inner-spin-button {
    appearance: none;
  }
</style>
