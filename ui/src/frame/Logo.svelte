<script lang="ts">
  let { size = 32 }: { size?: number } = $props();
</script>

<svg width={size} height={size} viewBox="0 0 32 32" role="img" aria-label="Floorwatch">
  <rect width="32" height="32" rx="8" />
  <path d="M7 23V14l6-4v4l6-4v4l6-4v13z" />
  <path d="M12 19h8" />
</svg>

<style>
  rect {
    fill: var(--ink);
  }
  path {
    fill: none;
    stroke: var(--on-ink);
    stroke-linecap: round;
    stroke-linejoin: round;
    stroke-width: 2;
  }
</style>
