<!-- @component A screen's title row and margins. Its content is a flex column that fills the window. -->
<script lang="ts">
  import type { Snippet } from 'svelte';

  interface Props {
    title: string;
    /** Beside the title, such as tabs. */
    lead?: Snippet;
    /** At the right, such as a search and buttons. */
    tools?: Snippet;
    children: Snippet;
  }

  let { title, lead, tools, children }: Props = $props();
</script>

<section class="stack screen" aria-label={title}>
  <header class="row">
    <h1 class="truncate" class:whole={lead} dir="auto">{title}</h1>
    {@render lead?.()}
    <span class="grow"></span>
    {@render tools?.()}
  </header>
  {@render children()}
</section>

<style>
  header {
    min-height: var(--touch);
    flex: none;
  }
  h1 {
    margin-right: var(--space-2);
  }
  .whole {
    flex: none;
  }
</style>
