<script lang="ts">
  import { BOX, sparklinePath } from '$lib/sparkline';

  interface Props {
    /** Evenly spaced, oldest first; null where there was no good reading. */
    points: readonly (number | null)[];
    stepped?: boolean;
    height?: number;
  }

  let { points, stepped = false, height = 18 }: Props = $props();
</script>

<svg viewBox="0 0 {BOX.width} {BOX.height}" preserveAspectRatio="none" {height} aria-hidden="true">
  <path d={sparklinePath(points, stepped)} />
</svg>

<style>
  svg {
    display: block;
    width: 100%;
    overflow: visible;
  }
  path {
    fill: none;
    stroke: var(--line-strong);
    stroke-linecap: round;
    stroke-linejoin: round;
    stroke-width: 1.4;
    vector-effect: non-scaling-stroke;
  }
</style>
