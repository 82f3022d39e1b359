<!-- @component A row of buttons that pick one value with one touch. -->
<script lang="ts" generics="T extends string | number">
  import Button from '$components/Button.svelte';

  interface Props {
    label: string;
    values: T[];
    value: T;
    word?: (value: T) => string;
  }

  let { label, values, value = $bindable(), word = String }: Props = $props();
</script>

<div role="group" aria-label={label}>
  {#each values as each (each)}
    <Button pressed={each === value} onclick={() => (value = each)}><span class="truncate">{word(each)}</span></Button>
  {/each}
</div>

<style>
  div {
    display: flex;
    gap: var(--space-2);
  }
  div > :global(button) {
    min-width: 0;
    flex: 1 1 auto;
    padding: 0 var(--space-2);
  }
</style>
