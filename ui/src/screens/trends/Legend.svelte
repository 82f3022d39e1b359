<!-- @component Each tag's value at a moment, and its statistics over the period. -->
<script lang="ts">
  import X from '@lucide/svelte/icons/x';
  import Button from '$components/Button.svelte';
  import type { TrendLine } from '$generated/TrendLine';
  import { seriesColour } from '$lib/chart';
  import { formatPercent } from '$lib/format';
  import { formatMean, keyOf, nameOf, pointAt, shown, stemOf } from './lines';
  import { view } from './view.svelte';

  interface Props {
    lines: TrendLine[];
    /** Undefined while the values are not known. */
    moment: number | undefined;
    /** Lines of that moment alone. */
    exact: TrendLine[] | undefined;
    /** The values are read off the drawn lines, until the exact ones come. */
    rough: boolean;
  }

  let { lines, moment, exact, rough }: Props = $props();
</script>

<ul aria-label="Tags">
  {#each view.tags as tag, index (keyOf(tag))}
    {@const own = lines.filter((line) => keyOf(line.tag) === keyOf(tag))}
    {@const line = (exact ?? own).find(
      (line) => keyOf(line.tag) === keyOf(tag) && moment !== undefined && pointAt(line, moment),
    )}
    {@const point = line && moment !== undefined ? pointAt(line, moment) : undefined}
    <li>
      <span class="swatch" style:background={seriesColour(index)}></span>
      <div class="grow">
        <div class="head">
          <div class="name">
            <h3 title={nameOf(tag)}>
              <span class="truncate" dir="auto">{stemOf(tag)}</span>{tag.element === null ? '' : `[${tag.element}]`}
            </h3>
            <p class="muted small truncate" dir="auto" title={tag.device}>{tag.device}</p>
          </div>
          {#if line && point}
            <p class="value">
              <strong class="figures" class:muted={rough}>{rough ? '≈' : ''}{shown(line, point.value)}</strong>
              <span class="muted small">{line.unit}</span>
            </p>
          {:else}
            <p class="value muted small">{moment === undefined ? '–' : 'No value'}</p>
          {/if}
        </div>
        {#each own as each, place (place)}
          <dl class="figures">
            {#if each.boolean}
              <div>
                <dt>On for</dt>
                <dd>{each.mean === null ? '–' : formatPercent(each.mean)}</dd>
              </div>
            {:else}
              <div>
                <dt>Min</dt>
                <dd>{each.min}</dd>
              </div>
              <div>
                <dt title="Weighted by time">Mean</dt>
                <dd>{formatMean(each)}</dd>
              </div>
              <div>
                <dt>Max</dt>
                <dd>{each.max} {own.length > 1 ? each.unit : ''}</dd>
              </div>
            {/if}
          </dl>
        {/each}
      </div>
      <Button variant="quiet" icon={X} label="Remove {nameOf(tag)} of {tag.device}" onclick={() => view.toggle(tag)} />
    </li>
  {/each}
</ul>

<style>
  ul {
    min-height: 0;
    flex: 1;
    overflow-y: auto;
  }
  li {
    display: flex;
    align-items: flex-start;
    padding: var(--space-2) 0 var(--space-2) var(--space-3);
    border-bottom: 1px solid var(--line);
  }
  .swatch {
    width: 4px;
    flex: none;
    align-self: stretch;
    margin: 3px 10px 3px 0;
    border-radius: 2px;
  }
  .head {
    display: flex;
    flex-wrap: wrap;
    align-items: center;
    column-gap: var(--space-2);
  }
  .name {
    min-width: 0;
    flex: 1 1 90px;
    line-height: 1.3;
  }
  h3 {
    display: flex;
  }
  .value {
    margin-left: auto;
    white-space: nowrap;
  }
  strong {
    font-size: 19px;
  }
  dl {
    display: flex;
    flex-wrap: wrap;
    margin: 3px calc(var(--space-2) - var(--touch)) 0 0;
    column-gap: var(--space-3);
    font-size: var(--text-sm);
  }
  dl div {
    display: flex;
    gap: var(--space-1);
  }
  dt {
    color: var(--text-3);
  }
  @media (min-width: 1400px) {
    li {
      padding: var(--space-3) var(--space-1) var(--space-3) var(--space-4);
    }
    strong {
      font-size: var(--text-xl);
    }
  }
</style>
