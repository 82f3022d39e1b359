<!-- @component How far a job has come, with a way to stop it; or why it failed. -->
<script lang="ts" generics="T">
  import Button from '$components/Button.svelte';
  import Meter from '$components/Meter.svelte';
  import Notice from '$components/Notice.svelte';
  import { inFieldWords } from './wording';
  import type { Work } from './work.svelte';

  let { work, label }: { work: Work<T>; label: string } = $props();
  const job = $derived(work.job);
</script>

{#if work.running}
  <div class="row progress">
    <div class="grow stack">
      <p class="small truncate"><strong>{label}</strong> <span class="muted">{job?.doing ?? ''}</span></p>
      <Meter {label} fraction={job?.total ? job.done / job.total : 0} />
    </div>
    <Button onclick={() => work.stop()}>Stop</Button>
  </div>
{:else if work.error}
  <Notice>{inFieldWords(work.error)}</Notice>
{/if}

<style>
  .progress {
    flex: none;
    gap: var(--space-4);
  }
  .stack {
    gap: 6px;
  }
</style>
