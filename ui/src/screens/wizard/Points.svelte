<!-- @component A short list of sentences. -->
<script lang="ts">
  let { points }: { points: string[] } = $props();
</script>

<ul>
  {#each points as point, index (index)}<li>{point}</li>{/each}
</ul>

<style>
  ul {
    display: grid;
    gap: var(--space-2);
    list-style: disc;
    overflow-wrap: anywhere;
    padding-left: 20px;
  }
</style>
