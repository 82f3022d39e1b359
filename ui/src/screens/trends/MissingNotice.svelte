<!-- @component Names the readings that a trend or an export lacks. It shows nothing where there are none. -->
<script lang="ts">
  import Notice from '$components/Notice.svelte';
  import type { Missing } from '$generated/Missing';
  import { withQuotes } from '$lib/format';

  let { missing, title }: { missing: Missing | undefined; title: string } = $props();
</script>

{#if missing?.notes.length}
  <Notice tone={missing.is_fault ? 'high' : 'neutral'} {title}>{withQuotes(missing.notes.join(' '))}</Notice>
{/if}
