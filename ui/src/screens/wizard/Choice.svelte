<!-- @component One of several ways on, large enough to explain itself. -->
<script lang="ts">
  import type { LucideIcon } from '@lucide/svelte';
  import ChevronRight from '@lucide/svelte/icons/chevron-right';
  import Badge from '$components/Badge.svelte';

  interface Props {
    icon: LucideIcon;
    title: string;
    text: string;
    badge?: string;
    /** The likeliest one. */
    best?: boolean;
    disabled?: boolean;
    onclick: () => void;
  }

  let { icon: Icon, title, text, badge, best = false, disabled, onclick }: Props = $props();
</script>

<button type="button" class:best {disabled} {onclick}>
  <span class="icon"><Icon size={22} strokeWidth={1.7} /></span>
  <span class="grow words"><strong>{title}</strong> <span class="muted small">{text}</span></span>
  {#if badge}<Badge>{badge}</Badge>{/if}
  <ChevronRight size={18} />
</button>

<style>
  button {
    display: flex;
    width: 100%;
    flex: none;
    align-items: center;
    gap: var(--space-3);
    padding: var(--space-3);
    border: 1px solid var(--line);
    border-radius: var(--radius-lg);
    color: var(--text-3);
  }
  button:hover:enabled {
    background: var(--surface-2);
  }
  button:disabled {
    opacity: 0.6;
  }
  .icon {
    display: grid;
    width: var(--touch);
    height: var(--touch);
    flex: none;
    border-radius: var(--radius);
    background: var(--hover);
    color: var(--text-2);
    place-items: center;
  }
  .best {
    border-color: var(--ink);
  }
  .best .icon {
    background: var(--ink);
    color: var(--on-ink);
  }
  .words {
    display: flex;
    flex-direction: column;
    color: var(--text);
    overflow-wrap: anywhere;
  }
</style>
