<!-- @component A step's question, its content, and the way back and on. -->
<script lang="ts">
  import ArrowLeft from '@lucide/svelte/icons/arrow-left';
  import ArrowRight from '@lucide/svelte/icons/arrow-right';
  import { onMount, type Snippet } from 'svelte';
  import Button from '$components/Button.svelte';
  import { STEPS, type Wizard } from './wizard.svelte';

  interface Props {
    wizard: Wizard;
    title: string;
    text?: string;
    /** Why the user cannot go on yet. */
    blocked?: string;
    /** Said beside the button that goes on. */
    remark?: string;
    next?: string;
    /** Something on the page comes first, so going on is not the main button. */
    secondary?: boolean;
    busy?: boolean;
    onnext?: () => void;
    tools?: Snippet;
    children: Snippet;
  }

  let { wizard, title, text, blocked, remark, next, secondary, busy, onnext, tools, children }: Props = $props();
  let page: HTMLElement;
  const before = $derived(STEPS[STEPS.indexOf(wizard.step) - 1]);
  const after = $derived(STEPS[STEPS.indexOf(wizard.step) + 1]);

  // The button that led here is gone, so the keyboard starts again from the step's top.
  onMount(() => (page.querySelector<HTMLElement>('[data-first]') ?? page).focus());
</script>

<section class="card" aria-label={title} tabindex="-1" bind:this={page}>
  <header class="row">
    <div class="grow">
      <h2>{title}</h2>
      {#if text}<p class="muted">{text}</p>{/if}
    </div>
    {@render tools?.()}
  </header>
  <div class="stack content">{@render children()}</div>
  <div class="row ways">
    {#if before}<Button icon={ArrowLeft} onclick={() => (wizard.step = before)}>Back</Button>{/if}
    <p class="grow muted small" role="status">{blocked ?? remark ?? ''}</p>
    {#if wizard.replacing && after && after !== 'Save' && wizard.rows.length > 0}
      <Button onclick={() => (wizard.step = 'Save')}>Skip to Save</Button>
    {/if}
    <Button
      variant={secondary || blocked ? 'normal' : 'primary'}
      disabled={blocked !== undefined}
      {busy}
      onclick={onnext ?? (() => (wizard.step = after ?? wizard.step))}
    >
      {next ?? 'Continue'}
      {#if after}<ArrowRight size={18} />{/if}
    </Button>
  </div>
</section>

<style>
  section {
    display: flex;
    min-height: 0;
    flex: 1;
    flex-direction: column;
    outline: none;
  }
  header {
    flex: none;
    padding: var(--space-3) var(--space-4);
  }
  header p {
    font-size: 14px;
  }
  .content {
    min-height: 0;
    flex: 1;
    padding: 0 var(--space-4) var(--space-3);
    overflow-y: auto;
  }
  .ways {
    flex: none;
    padding: var(--space-2) var(--space-4);
    border-top: 1px solid var(--line);
  }
  /* A press on it then leaves the cell that is being mended, which may be all that it waits for. */
  .ways > :global(:disabled) {
    pointer-events: none;
  }
  .ways p {
    padding: 0 var(--space-2);
    text-align: right;
  }
  @media (min-width: 1400px) {
    header {
      padding: var(--space-5) var(--space-5) var(--space-4);
    }
    .content {
      padding: 0 var(--space-5) var(--space-5);
    }
    .ways {
      padding: var(--space-3) var(--space-5);
    }
  }
</style>
