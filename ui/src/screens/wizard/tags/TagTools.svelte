<!-- @component What holds for all tags: the address base and byte order, and changes to all the rows that are shown. -->
<script lang="ts">
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Select from '$components/Select.svelte';
  import type { WrittenTag } from '$generated/WrittenTag';
  import { plural } from '$lib/format';
  import NumberField from '../NumberField.svelte';
  import type { Wizard } from '../wizard.svelte';
  import { changeTags, removeTags, type RowChange } from './rows';
  import { BYTE_ORDERS, optionsOf } from './words';

  let { wizard, shown }: { wizard: Wizard; shown: WrittenTag[] } = $props();
  let keys = $state<RowChange>();

  const isAssembly = $derived(wizard.protocol === 'ethernet-ip-io');
  const usesBase = $derived(wizard.isModbus && wizard.rows.some(({ tag, kind }) => kind !== 'bits' && !tag.table));
  const bases = $derived([
    ...(wizard.profile.address_base === undefined ? [{ value: undefined, label: 'Usual address base' }] : []),
    { value: 1, label: 'Addresses count from 1' },
    { value: 0, label: 'Addresses count from 0' },
  ]);
  const REPORTS = [
    { value: undefined, label: 'As it is' },
    { value: false, label: 'Every reading' },
    { value: true, label: 'Only changes' },
  ];

  function apply(): void {
    wizard.edit(changeTags(wizard.profile, new Set(shown), { ...keys }));
    keys = undefined;
  }

  function remove(): void {
    keys = undefined;
    void wizard.editAsking(`Remove ${plural(shown.length, 'row')}?`, removeTags(wizard.profile, new Set(shown)));
  }
</script>

<div class="row tools">
  {#if usesBase}
    <Select
      compact
      label="Address base"
      options={bases}
      bind:value={() => wizard.profile.address_base, (address_base) => wizard.edit({ ...wizard.profile, address_base })}
    />
  {/if}
  {#if wizard.isModbus || isAssembly}
    <Select
      compact
      label="Byte order"
      options={optionsOf(BYTE_ORDERS)}
      bind:value={
        () => wizard.device.byte_order ?? wizard.profile.byte_order ?? (isAssembly ? 'DCBA' : 'ABCD'),
        (to) => wizard.setByteOrder(to)
      }
    />
  {/if}
  <p class="grow muted small">{wizard.isModbus ? 'Not sure? The next step works it out.' : ''}</p>
  <Button variant="quiet" disabled={shown.length === 0} onclick={() => (keys = {})}>
    Change {shown.length === wizard.rows.length ? 'all rows' : `the ${plural(shown.length, 'row')} shown`}…
  </Button>
</div>

{#if keys}
  <Dialog title="Change {plural(shown.length, 'row')}" onclose={() => (keys = undefined)} onsubmit={apply}>
    <p class="muted">An empty field changes nothing. Search first to change only some of the rows.</p>
    <div class="form-grid">
      <NumberField label="Read every" unit="s" bind:value={keys.interval} />
      <NumberField label="Deadband" hint="For measured values only." bind:value={keys.deadband} />
      <Select label="Report" options={REPORTS} bind:value={keys.compare} />
    </div>
    {#snippet actions()}
      <Button onclick={remove}>Remove these rows</Button>
      <span class="grow"></span>
      <Button type="submit" variant="primary">Apply</Button>
    {/snippet}
  </Dialog>
{/if}

<style>
  .tools {
    flex: none;
    font-size: 14px;
  }
</style>
