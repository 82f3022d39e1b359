<!-- @component An error (the default), a warning or a remark: the cause, and the mend. -->
<script lang="ts">
  import CircleAlert from '@lucide/svelte/icons/circle-alert';
  import Info from '@lucide/svelte/icons/info';
  import type { Snippet } from 'svelte';
  import type { Tone } from '$lib/tone';

  interface Props {
    tone?: Tone;
    title?: string;
    /** Scrolls to it when it appears, as at the foot of a long form. */
    reveal?: boolean;
    children?: Snippet;
    actions?: Snippet;
  }

  let { tone = 'critical', title, reveal = false, children, actions }: Props = $props();
  const Icon = $derived(tone === 'neutral' ? Info : CircleAlert);
</script>

<div
  class="notice"
  data-tone={tone}
  role={tone === 'neutral' ? 'note' : 'alert'}
  {@attach (notice) => void (reveal && notice.scrollIntoView({ block: 'nearest' }))}
>
  <span><Icon size={18} /></span>
  <div class="grow text">
    {#if title}<strong>{title}</strong>{/if}
    {@render children?.()}
  </div>
  {@render actions?.()}
</div>

<style>
  .notice {
    display: flex;
    flex: none;
    align-items: center;
    gap: var(--space-3);
    padding: 10px var(--space-3);
    border: 1px solid color-mix(in srgb, var(--tone) 45%, transparent);
    border-radius: var(--radius);
    background: var(--tone-soft);
    font-size: 14px;
  }
  span {
    display: flex;
    color: var(--tone-text);
  }
  .text {
    white-space: pre-line;
    overflow-wrap: anywhere;
  }
  strong {
    display: block;
    color: var(--tone-text);
  }
</style>
