<script lang="ts" generics="T extends string">
  import { formatCount } from '$lib/format';

  interface Props {
    label: string;
    value: T;
    tabs: readonly { value: T; label: string; count?: number }[];
    onchange?: (value: T) => void;
  }

  let { label, value = $bindable(), tabs, onchange }: Props = $props();
  let list: HTMLElement;

  function pick(index: number): void {
    const tab = tabs[index];
    if (!tab) return;
    value = tab.value;
    onchange?.(tab.value);
    list.querySelectorAll('button')[index]?.focus();
  }

  function step(event: KeyboardEvent, index: number): void {
    const to = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: -1 }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    pick((to + tabs.length) % tabs.length);
  }
</script>

<div role="tablist" aria-label={label} class:many={tabs.length > 8} bind:this={list}>
  {#each tabs as tab, index (tab.value)}
    <button
      type="button"
      role="tab"
      aria-selected={tab.value === value}
      tabindex={tab.value === value ? 0 : -1}
      onclick={() => pick(index)}
      onkeydown={(event) => step(event, index)}
    >
      {tab.label}
      {#if tab.count}<span class="figures">{formatCount(tab.count)}</span>{/if}
    </button>
  {/each}
</div>

<style>
  div {
    display: flex;
    flex: none;
    align-self: flex-start;
    border-radius: var(--radius);
    background: var(--hover);
  }
  button {
    display: flex;
    height: var(--touch);
    align-items: center;
    gap: 6px;
    padding: 0 var(--space-3);
    border: 3px solid transparent;
    border-radius: var(--radius);
    color: var(--text-2);
    font-size: 14px;
    font-weight: 550;
    white-space: nowrap;
  }
  button:hover {
    color: var(--text);
  }
  [aria-selected='true'] {
    background: var(--surface) padding-box;
    box-shadow: inset 0 0 0 1px var(--line);
    color: var(--text);
  }
  span {
    color: var(--text-3);
    font-size: var(--text-sm);
    font-weight: 500;
  }
  @media (max-width: 1200px) {
    .many button {
      min-width: var(--touch);
      justify-content: center;
      padding: 0 6px;
    }
  }
</style>
