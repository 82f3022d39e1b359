<!-- @component A reading and its unit. One that is bad or stale is struck out, and says why and how old it is. -->
<script lang="ts">
  import type { Quality } from '$generated/Quality';
  import { ownDirection } from '$lib/direction';
  import { formatAge } from '$lib/format';
  import { QUALITIES } from '$lib/quality';

  interface Props {
    text: string | null;
    unit?: string | null;
    /** In pixels, where a style sheet cannot know it and give `--unit-width`. */
    unitWidth?: { least: number; most: number };
    /** Null before the first read. */
    quality: Quality | null;
    stale?: boolean;
    ageMs?: number | null;
    /** Leaves out the reason and the age, for where they stand nearby. */
    bare?: boolean;
  }

  let { text, unit, unitWidth, quality, stale = false, ageMs = null, bare = false }: Props = $props();
  const good = $derived(quality === 'good' && !stale);
  const reason = $derived(quality === null ? 'Not read yet' : quality === 'good' ? 'Stale' : QUALITIES[quality].word);
</script>

<span class="value" class:doubted={!good && quality !== null} data-good={good} title={good ? text : reason}>
  {#if !good && !bare}
    <span class="reason truncate">{reason}{ageMs === null ? '' : `, ${formatAge(ageMs)}`}</span>
  {/if}
  {#if good}
    <span class="text figures truncate">{text}</span>
  {:else if text !== null}
    <s class="figures truncate">{text}</s>
  {:else}
    <span>—</span>
  {/if}
  <span class="unit" style:min-width={unitWidth && `${unitWidth.least}px`}>
    <span class="truncate" {@attach ownDirection} title={unit} style:max-width={unitWidth && `${unitWidth.most}px`}>
      {unit}
    </span>
  </span>
</span>

<style>
  .value {
    display: flex;
    min-width: 0;
    align-items: baseline;
    justify-content: flex-end;
    gap: 5px;
  }
  .text {
    font-weight: 600;
  }
  .doubted {
    color: var(--unknown-text);
  }
  .reason {
    font-size: var(--text-xs);
  }
  /* It gets only the room that the figures leave, since a number that is cut short reads as another. */
  .unit {
    min-width: var(--unit-width, 0);
    max-width: max-content;
    display: flex;
    flex: 1 1 0;
    color: var(--text-3);
    font-size: var(--text-sm);
  }
</style>
