<!-- @component A modal dialog, open while it is mounted. Enter, or a button of type `submit`, calls `onsubmit`. -->
<script lang="ts">
  import X from '@lucide/svelte/icons/x';
  import { onMount, type Snippet } from 'svelte';
  import Button from './Button.svelte';

  interface Props {
    title: string;
    width?: number;
    onclose: () => void;
    onsubmit?: () => void;
    children: Snippet;
    actions?: Snippet;
  }

  let { title, width = 520, onclose, onsubmit, children, actions }: Props = $props();
  let dialog: HTMLDialogElement;

  onMount(() => {
    const opener = document.activeElement;
    dialog.showModal();
    (dialog.querySelector<HTMLElement>('.body :is(input, select, textarea):enabled') ?? dialog).focus();
    return () => opener instanceof HTMLElement && opener.focus();
  });

  function cancel(event: Event): void {
    event.preventDefault();
    onclose();
  }

  function submit(event: Event): void {
    event.preventDefault();
    onsubmit?.();
  }
</script>

<dialog class="card" aria-label={title} tabindex="-1" style:width="{width}px" oncancel={cancel} bind:this={dialog}>
  <form onsubmit={submit}>
    <header class="row">
      <h2 class="grow clamp" dir="auto">{title}</h2>
      <Button variant="quiet" icon={X} label="Close" onclick={onclose} />
    </header>
    <div class="body"><div class="stack">{@render children()}</div></div>
    {#if actions}<footer class="row">{@render actions()}</footer>{/if}
  </form>
</dialog>

<style>
  dialog {
    --top: max(62px, 50vh - 380px);
    max-width: calc(100vw - 32px);
    max-height: none;
    /* Hung below the banner, which stays in sight, and so that its top holds still as its content grows. */
    margin-top: var(--top);
    padding: 0;
    outline: none;
    box-shadow: var(--shadow);
    color: inherit;
  }
  dialog::backdrop {
    background: var(--scrim, rgb(0 0 0 / 0.5));
  }
  form {
    display: flex;
    max-height: calc(100vh - var(--top) - 10px);
    flex-direction: column;
  }
  header {
    padding: var(--space-3) var(--space-3) var(--space-1) var(--space-5);
  }
  .body {
    padding: var(--space-1) var(--space-5) var(--space-5);
    overflow-wrap: break-word;
    overflow-y: auto;
  }
  footer {
    justify-content: flex-end;
    padding: var(--space-3) var(--space-5);
    border-top: 1px solid var(--line);
  }
  h2 {
    --lines: 3;
    word-break: break-all;
  }
</style>
