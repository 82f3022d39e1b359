<script lang="ts">
  import RotateCw from '@lucide/svelte/icons/rotate-cw';
  import Button from '$components/Button.svelte';
  import Notice from '$components/Notice.svelte';
  import ProblemList from '$components/ProblemList.svelte';
  import type { SessionMode } from '$generated/SessionMode';
  import type { StartFailure } from '$generated/StartFailure';
  import { sentence } from '$lib/format';
  import RestoreButton from '../backup/RestoreButton.svelte';
  import SupportButton from '../backup/SupportButton.svelte';
  import Doorway from './Doorway.svelte';

  let { failure, onopen }: { failure: StartFailure; onopen: (mode: SessionMode) => void } = $props();
  const errors = $derived(failure.problems.filter((problem) => problem.level === 'error'));
  const demo = $derived(failure.mode === 'demo');
</script>

<Doorway
  title={demo ? 'The demo could not start' : 'The gateway could not start'}
  text={errors.length > 0
    ? 'No machine is being watched. Mend the file in a text editor, then try again.'
    : 'This window is not watching any machine.'}
>
  {#if errors.length > 0}
    <ProblemList problems={errors} />
  {:else}
    <Notice>{sentence(failure.message)}</Notice>
  {/if}
  <p class="muted small">The data folder is <code>{failure.folder}</code></p>
  <div class="row choices">
    <Button variant="primary" icon={RotateCw} onclick={() => onopen(failure.mode)}>Try again</Button>
    <Button onclick={() => onopen(demo ? 'plant' : 'demo')}>{demo ? 'Leave the demo' : 'Open the demo'}</Button>
    {#if !demo}
      {#if errors.length > 0}<RestoreButton onrestored={() => onopen('plant')} />{/if}
      <SupportButton />
    {/if}
  </div>
</Doorway>

<style>
  .choices {
    flex-wrap: wrap;
  }
</style>
