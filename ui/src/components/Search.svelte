<!-- @component A search box. `/` leads to it from anywhere on its screen, and Escape empties it. -->
<script lang="ts">
  import SearchIcon from '@lucide/svelte/icons/search';
  import X from '@lucide/svelte/icons/x';

  let { value = $bindable(), label }: { value: string; label: string } = $props();
  let input: HTMLInputElement;

  function shortcut(event: KeyboardEvent): void {
    if (event.key !== '/' || (event.target as Element).matches('input, textarea, select')) return;
    event.preventDefault();
    input.focus();
  }

  function escape(event: KeyboardEvent): void {
    if (event.key !== 'Escape' || value === '') return;
    event.preventDefault();
    value = '';
  }
</script>

<svelte:window onkeydown={shortcut} />

<div role="search">
  <span><SearchIcon size={17} /></span>
  <input
    class="control"
    placeholder={label}
    aria-label={label}
    spellcheck="false"
    onkeydown={escape}
    bind:this={input}
    bind:value
  />
  {#if value}
    <button type="button" aria-label="Clear the search" onclick={() => (value = '')}><X size={16} /></button>
  {/if}
</div>

<style>
  div {
    position: relative;
    display: flex;
    width: 260px;
    min-width: 140px;
    max-width: 100%;
    align-items: center;
  }
  input {
    padding: 0 var(--touch) 0 38px;
  }
  span,
  button {
    position: absolute;
    display: grid;
    color: var(--text-3);
    place-items: center;
  }
  span {
    left: var(--space-3);
    pointer-events: none;
  }
  button {
    right: 0;
    width: var(--touch);
    height: var(--touch);
  }
</style>
