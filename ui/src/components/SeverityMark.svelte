<!-- @component Severity by shape, word and colour together. -->
<script lang="ts">
  import type { Severity } from '$generated/Severity';
  import { SEVERITY_WORDS } from '$lib/tone';

  interface Props {
    severity: Severity;
    /** The word is only spoken: for where a count or a name stands beside the shape. */
    compact?: boolean;
    /** An outline, for an alarm that is acknowledged or has returned. */
    hollow?: boolean;
    size?: number;
  }

  let { severity, compact = false, hollow = false, size = 18 }: Props = $props();

  const SHAPES: Record<Severity, string> = {
    critical: 'M6.5 1.5h7l5 5v7l-5 5h-7l-5-5v-7z',
    high: 'M10 1.8 19 17.8H1z',
    medium: 'M10 1l9 9-9 9-9-9z',
    low: 'M10 2.5a7.5 7.5 0 1 0 0 15 7.5 7.5 0 0 0 0-15z',
  };
  const word = $derived(SEVERITY_WORDS[severity]);
</script>

<span data-tone={severity} class:hollow role="img" aria-label={word} title={compact ? word : undefined}>
  <svg width={size} height={size} viewBox="0 0 20 20">
    <path class="shape" d={SHAPES[severity]} />
    <path class="sign" d={severity === 'high' ? 'M10 8v3.6m0 3v.1' : 'M10 6.3v4.2m0 3.1v.1'} />
  </svg>
  {#if !compact}{word}{/if}
</span>

<style>
  span {
    display: inline-flex;
    flex: none;
    align-items: center;
    gap: 6px;
    color: var(--tone-text);
    font-size: var(--text-sm);
    font-weight: 600;
  }
  .shape {
    fill: var(--tone);
    stroke: var(--tone);
    stroke-linejoin: round;
    stroke-width: 1.5;
  }
  .sign {
    stroke: var(--on-tone);
    stroke-linecap: round;
    stroke-width: 2;
  }
  .hollow .shape {
    fill: none;
    stroke: var(--tone-text);
  }
  .hollow .sign {
    stroke: var(--tone-text);
  }
</style>
