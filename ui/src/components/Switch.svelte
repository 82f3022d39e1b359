<script lang="ts">
  interface Props {
    label: string;
    checked: boolean;
    /** The label is only spoken. */
    compact?: boolean;
    disabled?: boolean;
    /** With this, the switch moves only when its owner changes `checked`. */
    onchange?: (checked: boolean) => void;
  }

  let { label, checked = $bindable(), compact = false, disabled, onchange }: Props = $props();
</script>

<button
  type="button"
  role="switch"
  aria-checked={checked}
  aria-label={label}
  {disabled}
  onclick={() => (onchange ? onchange(!checked) : (checked = !checked))}
>
  <span class="track"></span>
  {#if !compact}{label}{/if}
</button>

<style>
  button {
    display: inline-flex;
    min-width: var(--touch);
    min-height: var(--touch);
    align-items: center;
    gap: var(--space-2);
    padding: 0 var(--space-1);
    border-radius: var(--radius);
    font-size: 14px;
  }
  button:disabled {
    opacity: 0.5;
  }
  .track {
    display: flex;
    width: 36px;
    height: 22px;
    flex: none;
    padding: 3px;
    border-radius: 11px;
    background: var(--line-strong);
  }
  .track::after {
    width: 16px;
    border-radius: 50%;
    background: var(--surface);
    content: '';
  }
  [aria-checked='true'] .track {
    justify-content: flex-end;
    background: var(--ink);
  }
</style>
