<script lang="ts">
  import type { Tone } from '$lib/tone';

  let { label, fraction, tone }: { label: string; fraction: number; tone?: Tone } = $props();
  const percent = $derived(Math.min(100, Math.max(0, fraction * 100)));
</script>

<div role="meter" aria-label={label} aria-valuenow={Math.round(percent)} data-tone={tone}>
  <span class:abnormal={tone} class:some={percent > 0} style:width="{percent}%"></span>
</div>

<style>
  div {
    display: flex;
    height: 8px;
    flex: none;
    overflow: hidden;
    border-radius: 4px;
    background: var(--hover);
  }
  span {
    background: var(--text-3);
  }
  .some {
    min-width: 3px;
  }
  .abnormal {
    background: var(--tone);
  }
</style>
