<!-- @component One figure with its name, inside a `<dl>`. -->
<script lang="ts">
  import type { Tone } from '$lib/tone';

  interface Props {
    label: string;
    value: string;
    note?: string;
    /** Only where the figure is abnormal. */
    tone?: Tone;
    large?: boolean;
  }

  let { label, value, note, tone, large = false }: Props = $props();
</script>

<div data-tone={tone}>
  <dt class="caption truncate">{label}</dt>
  <dd class="value figures truncate" class:large class:abnormal={tone}>{value}</dd>
  {#if note}<dd class="muted small">{note}</dd>{/if}
</div>

<style>
  div {
    min-width: 0;
  }
  .value {
    font-size: var(--text-lg);
    font-weight: 600;
    letter-spacing: -0.015em;
  }
  .large {
    font-size: var(--text-2xl);
    line-height: 1.3;
  }
  .abnormal {
    color: var(--tone-text);
  }
</style>
