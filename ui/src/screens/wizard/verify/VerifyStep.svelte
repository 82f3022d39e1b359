<script lang="ts">
  import ScanSearch from '@lucide/svelte/icons/scan-search';
  import { untrack } from 'svelte';
  import Button from '$components/Button.svelte';
  import Notice from '$components/Notice.svelte';
  import Search from '$components/Search.svelte';
  import Tabs from '$components/Tabs.svelte';
  import type { WizardReview } from '$generated/WizardReview';
  import Blocker from '../Blocker.svelte';
  import type { Mistakes } from '../mistakes';
  import Progress from '../Progress.svelte';
  import StepPage from '../StepPage.svelte';
  import { watchTrial } from '../trial.svelte';
  import type { Wizard } from '../wizard.svelte';
  import { inFieldWords } from '../wording';
  import Candidates from './Candidates.svelte';
  import LinkHealth from './LinkHealth.svelte';
  import LiveTable from './LiveTable.svelte';
  import ValueSearchDialog from './ValueSearchDialog.svelte';

  let { wizard, mistakes, review }: { wizard: Wizard; mistakes: Mistakes; review?: WizardReview } = $props();
  let picked = $state<'values' | 'order'>();
  let search = $state('');
  let onlyFailing = $state(false);
  let range = $state.raw({ offset: 0, limit: 24 });
  let isSearching = $state(false);

  const { checking } = $derived(wizard);
  const blocker = $derived(mistakes.errors[0]);
  const trial = watchTrial(
    () => wizard.reading,
    () => (blocker ? undefined : { search, only_failing: onlyFailing, ...range }),
  );
  const link = $derived(trial.page?.link);
  const isUp = $derived(link?.state === 'up');
  const ranking = $derived(wizard.checked === wizard.mapping ? checking.result?.ranking : undefined);
  const part = $derived(ranking ? (picked ?? (wizard.inDoubt ? 'order' : 'values')) : 'values');

  const PARTS = [
    { value: 'values', label: 'Live values' },
    { value: 'order', label: 'Address and byte order' },
  ] as const;

  function check(): void {
    wizard.checked = wizard.mapping;
    void checking.start({ draft: wizard.reading });
  }

  // It waits for the machine to answer, so that a dead link gives one message and not two.
  $effect(() => {
    if (wizard.isModbus && isUp && wizard.checked !== wizard.mapping) untrack(check);
  });
</script>

<StepPage
  {wizard}
  title={part === 'order' ? 'Which column matches the machine?' : 'Do these match the machine?'}
  blocked={blocker && `Mend ${blocker.step} first.`}
  remark={wizard.inDoubt
    ? 'The address base and byte order are not confirmed.'
    : 'Nothing is stored or sent until you save.'}
  next={wizard.inDoubt || (link && !isUp) ? 'Continue anyway' : undefined}
  secondary={wizard.inDoubt || link?.state === 'down'}
>
  {#snippet tools()}
    {#if wizard.isModbus && !blocker}
      <Button variant="quiet" icon={ScanSearch} onclick={() => (isSearching = true)}>Find a displayed value</Button>
    {/if}
    {#if ranking}<Tabs label="Verify" tabs={PARTS} bind:value={() => part, (to) => (picked = to)} />{/if}
  {/snippet}

  {#if blocker}
    <Blocker {wizard} mistake={blocker} />
  {:else if part === 'order' && ranking}
    <Candidates {wizard} {ranking} onagain={check} onchosen={() => (picked = undefined)} />
  {:else}
    {#if trial.error ?? (link?.state === 'down' ? link.reason : undefined)}
      <Notice tone="unknown" title="No values from the machine">
        {inFieldWords(trial.error ?? link?.reason ?? '')}
        {#snippet actions()}<Button onclick={() => (wizard.step = 'Identify')}>Check the settings</Button>{/snippet}
      </Notice>
    {/if}
    <div class="halves">
      <div class="stack">
        {#if wizard.rows.length > 20}<Search label="Search tags" bind:value={search} />{/if}
        <LiveTable page={trial.page} resetOn="{onlyFailing} {search}" hasRaw={wizard.protocol !== 'opcua'} bind:range />
      </div>
      <div class="stack side">
        <LinkHealth {wizard} page={trial.page} {review} bind:onlyFailing>
          {#if wizard.isModbus}
            <Progress work={checking} label="Checking" />
            {#if wizard.checked && !checking.running && !ranking && checking.job?.state !== 'done'}
              <Button onclick={check}>Check the byte order</Button>
            {/if}
          {/if}
        </LinkHealth>
      </div>
    </div>
  {/if}
</StepPage>

{#if isSearching}<ValueSearchDialog {wizard} onclose={() => (isSearching = false)} />{/if}

<style>
  .halves {
    display: grid;
    min-height: 0;
    flex: 1;
    gap: var(--space-4);
    grid-template: minmax(0, 1fr) / minmax(0, 1fr) clamp(250px, 24%, 380px);
  }
  .side {
    overflow-y: auto;
  }
</style>
