<!-- @component From a number on the machine's display to the register, type, byte order and scale that give it. -->
<script lang="ts">
  import { onDestroy } from 'svelte';
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Field from '$components/Field.svelte';
  import Notice from '$components/Notice.svelte';
  import Select from '$components/Select.svelte';
  import type { Table } from '$generated/Table';
  import type { ValueHit } from '$generated/ValueHit';
  import type { ValueSearch } from '$generated/ValueSearch';
  import { plural, sentence } from '$lib/format';
  import NumberField from '../NumberField.svelte';
  import { shortened } from '../numbers';
  import Progress from '../Progress.svelte';
  import Sheet from '../Sheet.svelte';
  import { foundTag } from '../tags/merge';
  import { replaceTag } from '../tags/rows';
  import type { Wizard } from '../wizard.svelte';

  let { wizard, onclose }: { wizard: Wizard; onclose: () => void } = $props();
  const { searching } = $derived(wizard);
  const request = $state<ValueSearch>({ shown: '' });
  let chosen = $state.raw<ValueHit>();
  let name = $state('');
  let unit = $state('');

  const TABLES: { value: Table | undefined; label: string }[] = [
    { value: undefined, label: 'Both kinds' },
    { value: 'holding', label: 'Holding' },
    { value: 'input', label: 'Input' },
  ];
  const hits = $derived(searching.result?.hits ?? []);
  const existing = $derived(wizard.rows.find(({ tag, kind }) => kind !== 'bits' && tag.name === name.trim())?.tag);

  function search(narrow: boolean): void {
    void searching.start({ draft: wizard.reading, request: { ...request, narrow } });
  }

  function keep({ tag }: ValueHit): void {
    const found = { ...foundTag(tag, wizard.byteOrder), name: name.trim(), unit: unit.trim() || existing?.unit };
    // The hit is the whole recipe, so nothing of the old one's length or scaling may stay.
    const cleared = {
      ecount: undefined,
      byte_order: undefined,
      scale: undefined,
      k1: undefined,
      k2: undefined,
      offset: undefined,
      scale_tag: undefined,
    };
    if (existing) wizard.edit(replaceTag(wizard.profile, existing, { ...existing, ...cleared, ...found }));
    else if (wizard.rows.length > 0) wizard.addTags({ tags: [found] });
    // The first value that needs a byte order gives the machine its own.
    else wizard.addTags({ byte_order: found.byte_order, tags: [{ ...found, byte_order: undefined }] });
    searching.forget();
    onclose();
  }

  onDestroy(() => searching.stop());
</script>

<Dialog title="Find a displayed value" width={800} {onclose} onsubmit={() => (chosen ? keep(chosen) : search(false))}>
  {#if chosen}
    <p><strong>{chosen.label}</strong> gives {shortened(chosen.value)}.</p>
    <div class="form-grid">
      <Field
        label="Tag name"
        hint={existing ? 'This corrects the tag of that name.' : 'A new name, or that of a tag to correct.'}
        required
        bind:value={name}
        {@attach (input) => input.focus()}
      />
      <Field label="Unit" placeholder={existing?.unit ?? 'Optional'} bind:value={unit} />
    </div>
  {:else}
    <div class="ask">
      <Field label="The display shows" placeholder="72.5" inputmode="decimal" required bind:value={request.shown} />
      <Select label="Registers" options={TABLES} bind:value={request.table} />
      <NumberField label="From" most={65535} placeholder="Automatic" bind:value={request.from} />
      <NumberField label="To" most={65535} placeholder="Automatic" bind:value={request.to} />
      <Button type="submit" variant={hits.length > 0 ? 'normal' : 'primary'}>Search</Button>
    </div>
    <Progress work={searching} label="Reading registers" />
    {#if hits.length > 0}
      <div class="hits">
        <Sheet label="Matches" columns="minmax(0, 1fr) 120px 90px 100px" count={hits.length} rowHeight={53}>
          {#snippet titles()}<span>{plural(hits.length, 'match', 'matches')}, likeliest first</span><span>
              Raw
            </span><span>Gives</span>{/snippet}
          {#snippet cells(index)}
            {@const hit = hits[index]}
            {#if hit}
              <span class="truncate" title={hit.label}>{hit.label}</span>
              <span class="muted mono truncate">{hit.raw}</span>
              <strong class="figures truncate">{shortened(hit.value)}</strong>
              <Button onclick={() => (chosen = hit)}>Use this</Button>
            {/if}
          {/snippet}
        </Sheet>
      </div>
      {#if hits.length > 1 && !searching.running}
        <div class="row">
          <p class="grow muted small">Has the display changed? Enter its new value above.</p>
          <Button disabled={!request.shown} onclick={() => search(true)}>Keep those that follow</Button>
        </div>
      {/if}
    {:else if searching.job?.state === 'done'}
      <Notice tone="neutral" title="No register gives this value">
        Try a value that holds still, or another range of registers.
      </Notice>
    {:else if !searching.running}
      <p class="muted">
        Pick a value that holds still, and type every digit that the machine shows. Each type, byte order and scale is
        tried.
      </p>
    {/if}
    {#each searching.result?.notes ?? [] as note, index (index)}<p class="muted small">{sentence(note)}</p>{/each}
  {/if}
  {#snippet actions()}
    {#if chosen}
      <Button onclick={() => (chosen = undefined)}>Back</Button>
      <Button type="submit" variant="primary">{existing ? 'Correct the tag' : 'Add the tag'}</Button>
    {:else}
      <Button onclick={onclose}>Close</Button>
    {/if}
  {/snippet}
</Dialog>

<style>
  .ask {
    display: grid;
    align-items: end;
    gap: var(--space-3);
    grid-template-columns: repeat(2, minmax(0, 3fr)) repeat(2, minmax(0, 2fr)) auto;
  }
  .hits {
    display: flex;
    height: 250px;
    flex-direction: column;
  }
</style>
