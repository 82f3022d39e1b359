<script lang="ts">
  import type { LucideIcon } from '@lucide/svelte';
  import type { Snippet } from 'svelte';
  import type { Tone } from '$lib/tone';

  interface Props {
    tone?: Tone;
    icon?: LucideIcon;
    title?: string;
    children: Snippet;
  }

  let { tone = 'neutral', icon: Icon, title, children }: Props = $props();
</script>

<span class="badge" data-tone={tone} {title}>
  {#if Icon}<Icon size={14} />{/if}
  <span class="truncate">{@render children()}</span>
</span>

<style>
  .badge {
    display: inline-flex;
    max-width: 30ch;
    height: 24px;
    flex: none;
    align-items: center;
    gap: 5px;
    padding: 0 var(--space-2);
    border: 1px solid color-mix(in srgb, var(--tone) 40%, transparent);
    border-radius: 6px;
    background: var(--tone-soft);
    color: var(--tone-text);
    font-size: var(--text-sm);
    font-weight: 550;
    white-space: nowrap;
  }
</style>
