<!-- @component Digits, by touch or by keyboard. They are shown as dots, and never stand in the page. -->
<script lang="ts">
  import Delete from '@lucide/svelte/icons/delete';

  interface Props {
    digits: string;
    disabled?: boolean;
    onenter: () => void;
  }

  let { digits = $bindable(), disabled = false, onenter }: Props = $props();
  const MOST_DIGITS = 12;
  let pad: HTMLElement;

  // With no digits, the button that sent them is disabled, and would take the keyboard with it.
  $effect(() => {
    if (digits === '') pad.closest('dialog')?.focus();
  });

  function add(digit: string): void {
    if (digits.length < MOST_DIGITS) digits += digit;
  }

  function onkeydown(event: KeyboardEvent): void {
    const { key, target } = event;
    const dialog = pad.closest('dialog');
    if (disabled || event.altKey || event.ctrlKey || !(target instanceof Node) || !dialog?.contains(target)) return;
    if (/^\d$/.test(key)) add(key);
    else if (key === 'Backspace') digits = digits.slice(0, -1);
    else if (key === 'Enter' && target === dialog) onenter();
    else return;
    event.preventDefault();
    // So that Enter sends what was typed, and does not press the key that was last touched.
    dialog.focus();
  }
</script>

<svelte:window {onkeydown} />

{#snippet key(digit: string)}
  <button type="button" class="figures" onclick={() => disabled || add(digit)}>{digit}</button>
{/snippet}

<div class="pad" class:disabled role="group" aria-label="Keypad" bind:this={pad}>
  <output class="control" aria-label="{digits.length} digits entered">{'●'.repeat(digits.length)}</output>
  {#each [...'123456789'] as digit (digit)}{@render key(digit)}{/each}
  <button type="button" class="word" onclick={() => (digits = '')}>Clear</button>
  {@render key('0')}
  <button type="button" aria-label="Delete a digit" onclick={() => (digits = digits.slice(0, -1))}>
    <Delete size={22} />
  </button>
</div>

<style>
  .pad {
    display: grid;
    gap: var(--space-2);
    grid-template-columns: repeat(3, 1fr);
  }
  .disabled {
    opacity: 0.5;
  }
  output {
    display: grid;
    grid-column: 1 / -1;
    letter-spacing: 0.35em;
    place-items: center;
  }
  button {
    display: grid;
    height: 56px;
    border: 1px solid var(--line);
    border-radius: var(--radius);
    background: var(--surface-2);
    font-size: var(--text-xl);
    font-weight: 550;
    place-items: center;
    touch-action: manipulation;
  }
  button:active {
    background: var(--hover);
  }
  .word {
    font-size: 14px;
  }
</style>
