<script lang="ts">
  import type { LucideIcon } from '@lucide/svelte';
  import LoaderCircle from '@lucide/svelte/icons/loader-circle';
  import type { HTMLButtonAttributes } from 'svelte/elements';

  interface Props extends HTMLButtonAttributes {
    variant?: 'normal' | 'primary' | 'quiet' | 'danger';
    icon?: LucideIcon;
    /** Names a button that shows only its icon. */
    label?: string;
    /** Makes it a toggle. */
    pressed?: boolean;
    busy?: boolean;
  }

  let { variant = 'normal', icon: Icon, label, pressed, busy = false, disabled, children, ...rest }: Props = $props();
</script>

<button
  type="button"
  aria-label={label}
  title={label}
  aria-pressed={pressed}
  aria-busy={busy}
  disabled={disabled || busy}
  {...rest}
  class={[variant, !children && 'square', rest.class]}
>
  {#if busy}<span class="spin"><LoaderCircle size={18} /></span>{:else if Icon}<Icon size={18} />{/if}
  {@render children?.()}
</button>

<style>
  button {
    display: inline-flex;
    height: var(--touch);
    flex: none;
    align-items: center;
    justify-content: center;
    gap: var(--space-2);
    padding: 0 var(--space-4);
    border: 1px solid var(--line);
    border-radius: var(--radius);
    background: var(--surface);
    color: var(--text);
    font-size: 14px;
    font-weight: 550;
    white-space: nowrap;
  }
  .square {
    width: var(--touch);
    padding: 0;
  }
  .quiet {
    border-color: transparent;
    background: none;
    color: var(--text-2);
  }
  button:hover:enabled {
    background: var(--hover);
  }
  button[aria-pressed='true'] {
    border-color: var(--ink);
    background: var(--hover);
    color: var(--text);
  }
  .primary,
  .primary:hover:enabled {
    border-color: var(--ink);
    background: var(--ink);
    color: var(--on-ink);
  }
  .danger,
  .danger:hover:enabled {
    border-color: var(--critical);
    background: var(--critical);
    color: var(--on-critical);
  }
  .primary:hover:enabled,
  .danger:hover:enabled {
    opacity: 0.88;
  }
  .primary:focus-visible,
  .danger:focus-visible {
    outline-offset: 2px;
  }
  button:disabled {
    opacity: 0.5;
  }
  .spin {
    display: flex;
    animation: spin 1s linear infinite;
  }
  @keyframes spin {
    to {
      transform: rotate(1turn);
    }
  }
</style>
