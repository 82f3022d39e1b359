<script lang="ts">
  import type { Problem } from '$generated/Problem';
  import { sentence } from '$lib/format';
  import Notice from './Notice.svelte';

  let { problems }: { problems: Problem[] } = $props();
</script>

{#each problems as { level, file, line, message }, index (index)}
  <Notice tone={level === 'error' ? 'critical' : 'neutral'} title={line === null ? file : `${file}, line ${line}`}>
    {sentence(message)}
  </Notice>
{/each}
