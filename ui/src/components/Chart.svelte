<!-- @component uPlot in the theme's colours, filling its flex parent. New options rebuild it; new data only redraws it. -->
<script lang="ts">
  import { untrack } from 'svelte';
  import uPlot from 'uplot';
  import 'uplot/dist/uPlot.min.css';
  import { themedAxis, timeAxis } from '$lib/chart';

  interface Props {
    label: string;
    options: Omit<uPlot.Options, 'width' | 'height'>;
    data: uPlot.AlignedData;
    plot?: uPlot;
  }

  let { label, options, data, plot = $bindable() }: Props = $props();
  let host: HTMLElement;
  let width = $state(0);
  let height = $state(0);

  $effect(() => {
    const axes = (options.axes ?? [timeAxis(), {}]).map(themedAxis);
    const settings = { legend: { show: false }, ...options, axes };
    const made = untrack(() => new uPlot({ ...settings, width, height }, data, host));
    plot = made;
    return () => made.destroy();
  });

  // uPlot runs its hooks inside these calls, and what they read must not be tracked.
  $effect(() => {
    const size = { width, height };
    untrack(() => plot?.setSize(size));
  });

  $effect(() => {
    const latest = data;
    untrack(() => plot?.setData(latest));
  });
</script>

<div role="img" aria-label={label} bind:this={host} bind:clientWidth={width} bind:clientHeight={height}></div>

<style>
  div {
    position: relative;
    min-width: 0;
    min-height: 80px;
    flex: 1;
    overflow: hidden;
  }
  div :global(.uplot) {
    position: absolute;
  }
  div :global(.u-select) {
    background: color-mix(in srgb, var(--ink) 12%, transparent);
  }
  div :global(:is(.u-cursor-x, .u-cursor-y)) {
    border-color: var(--line-strong);
  }
</style>
