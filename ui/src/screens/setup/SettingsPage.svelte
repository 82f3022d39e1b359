<!-- @component A form, with facts beside it. -->
<script lang="ts">
  import type { Snippet } from 'svelte';

  let { facts, children }: { facts: [label: string, value: string][]; children: Snippet } = $props();
</script>

<div class="page">
  {@render children()}
  <dl class="card stack">
    {#each facts as [label, value] (label)}
      <div>
        <dt class="caption">{label}</dt>
        <dd>{value}</dd>
      </div>
    {/each}
  </dl>
</div>

<style>
  .page {
    display: grid;
    align-items: start;
    gap: var(--space-3);
    grid-template-columns: minmax(0, 720px) minmax(260px, 1fr);
    overflow-y: auto;
  }
  dl {
    max-width: 420px;
    gap: var(--space-4);
    padding: var(--space-5);
  }
  dd {
    font-weight: 550;
    overflow-wrap: anywhere;
  }
</style>
