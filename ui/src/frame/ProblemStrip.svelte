<!-- @component Stays above every screen while the configuration has a mistake. -->
<script lang="ts">
  import FileWarning from '@lucide/svelte/icons/file-x';
  import Dialog from '$components/Dialog.svelte';
  import ProblemList from '$components/ProblemList.svelte';
  import type { Overview } from '$generated/Overview';
  import { plural, withQuotes } from '$lib/format';
  import { scrollRegion } from '$lib/scrolling';

  let { overview }: { overview: Overview } = $props();
  let open = $state(false);
  const errors = $derived(overview.problems.filter((problem) => problem.level === 'error'));
  const first = $derived(errors[0]);

  $effect(() => {
    if (errors.length === 0) open = false;
  });
</script>

{#if first}
  <button type="button" class="row strip" data-tone="medium" onclick={() => (open = true)}>
    <FileWarning size={18} />
    <strong>{overview.edit_refused ? 'An edit was not applied' : 'The configuration has a mistake'}</strong>
    <span class="grow truncate">
      {first.file}{first.line === null ? '' : `, line ${first.line}`}: {withQuotes(first.message)}
    </span>
    <u>Show {plural(errors.length, 'mistake')}</u>
  </button>
{/if}

{#if open}
  <Dialog title="Mistakes in the configuration" width={720} onclose={() => (open = false)}>
    <p>
      {overview.edit_refused
        ? 'The last good settings are still running.'
        : 'The machines concerned are not polled; the others are.'}
      Mend the files in <code>{overview.folder}</code>, and the change is applied as soon as you save.
    </p>
    <div class="stack" {...scrollRegion('Mistakes')}><ProblemList problems={errors} /></div>
  </Dialog>
{/if}
