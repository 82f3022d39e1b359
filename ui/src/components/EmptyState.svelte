<script lang="ts">
  import type { LucideIcon } from '@lucide/svelte';
  import type { Snippet } from 'svelte';

  interface Props {
    icon: LucideIcon;
    title: string;
    /** What to do next. */
    text: string;
    /** Buttons that do it. */
    children?: Snippet;
  }

  let { icon: Icon, title, text, children }: Props = $props();
</script>

<div class="empty">
  <span><Icon size={26} strokeWidth={1.6} /></span>
  <h2>{title}</h2>
  <p class="muted">{text}</p>
  {#if children}<div class="row">{@render children()}</div>{/if}
</div>

<style>
  .empty {
    display: flex;
    flex: 1;
    flex-direction: column;
    align-items: center;
    justify-content: center;
    gap: var(--space-2);
    padding: var(--space-6);
    text-align: center;
    overflow-wrap: anywhere;
  }
  span {
    display: grid;
    width: 56px;
    height: 56px;
    margin-bottom: var(--space-2);
    border-radius: 50%;
    background: var(--hover);
    color: var(--text-2);
    place-items: center;
  }
  p {
    max-width: 46ch;
    text-wrap: balance;
  }
  .row {
    margin-top: var(--space-3);
  }
</style>
