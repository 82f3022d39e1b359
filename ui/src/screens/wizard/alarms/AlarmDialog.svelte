<script lang="ts">
  import { untrack } from 'svelte';
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Field from '$components/Field.svelte';
  import Select from '$components/Select.svelte';
  import type { WrittenAlarm } from '$generated/WrittenAlarm';
  import { SEVERITY_WORDS } from '$lib/tone';
  import { including } from '../../setup/form';
  import Advanced from '../Advanced.svelte';
  import NumberField from '../NumberField.svelte';
  import { shownElements } from '../numbers';
  import { TYPES } from '../tags/rows';
  import { optionsOf } from '../tags/words';
  import { watchTrial } from '../trial.svelte';
  import type { Wizard } from '../wizard.svelte';
  import { CONDITIONS } from './conditions';
  import { alarmFields, editedAlarm, gateHasBounds, offeredConditions, shownCondition } from './fields';

  interface Props {
    wizard: Wizard;
    saved?: WrittenAlarm;
    onapply: (alarm: WrittenAlarm) => void;
    onclose: () => void;
  }

  let { wizard, saved, onapply, onclose }: Props = $props();
  const LISTED = 200;
  const opened = untrack(() => ({ saved, rows: wizard.rows }));
  const before = opened.saved;
  const tags = opened.rows.map(({ tag }) => tag).filter(({ type }) => type !== 'string');

  const fields = $state(alarmFields(opened));
  const { alarm, gate } = $derived(fields);
  let filter = $state('');

  const WORDS = { ...CONDITIONS, other: 'is as the profile says' };
  const tag = $derived(tags.find(({ name }) => name === alarm.tag));
  const { bits } = $derived(TYPES[tag?.type ?? 'uint16']);
  const conditions = $derived(offeredConditions(opened, fields).map((value) => ({ value, label: WORDS[value] })));
  const condition = $derived(shownCondition(opened, fields));
  const isBounded = $derived(gateHasBounds(opened, fields));
  const names = $derived(
    tags
      .filter(({ name }) => name.toLowerCase().includes(filter.toLowerCase()))
      .slice(0, LISTED)
      .map(({ name }) => ({ value: name, label: name })),
  );

  const trial = watchTrial(
    () => wizard.reading,
    () => ({ search: alarm.tag ?? '', only_failing: false, offset: 0, limit: LISTED }),
  );
  const watched = $derived(trial.page?.tags.find(({ name }) => name === alarm.tag));
  const now = $derived(watched && shownElements(watched)[alarm.index ?? 0]);
  const gateTag = $derived(tags.find(({ name }) => name === gate.tag));
  const runningTag = $derived(wizard.profile.running_tag);

  function apply(): void {
    onapply(editedAlarm(opened, $state.snapshot(fields)));
  }
</script>

<Dialog title={before ? `Edit ${before.name}` : 'Add an alarm'} width={720} {onclose} onsubmit={apply}>
  <div class="form-grid">
    <Field label="Name" placeholder="As the operator should read it" required bind:value={alarm.name} />
    <Select label="Severity" options={optionsOf(SEVERITY_WORDS)} bind:value={alarm.severity} />
    {#if tags.length > LISTED}<Field label="Search the tags" wide bind:value={filter} />{/if}
    <Select
      label="When the tag"
      options={including(names, alarm.tag ?? '')}
      hint={now === undefined ? 'No live value' : `Now ${now} ${tag?.unit ?? ''}`}
      bind:value={alarm.tag}
    />
    <Select label="Condition" options={conditions} bind:value={() => condition, (to) => (fields.chosen = to)} />
    {#if condition === 'bit'}
      <NumberField label="Bit" most={bits - 1} hint="0 is the lowest." required bind:value={alarm.bit} />
      <span></span>
    {:else if condition === 'code'}
      <Field label="Code" placeholder="Such as 17 or 0x11" required bind:value={alarm.equals} />
      <div class="form-grid">
        <NumberField label="From bit" most={bits - 1} placeholder="0" bind:value={alarm.shift} />
        <Field label="Mask" placeholder="All" bind:value={alarm.mask} />
      </div>
    {:else if condition === 'above' || condition === 'below'}
      {#key condition}<NumberField label="Limit" unit={tag?.unit} required bind:value={alarm[condition]} />{/key}
      <NumberField label="Clears once it is back by" unit={tag?.unit} placeholder="0" bind:value={alarm.deadband} />
    {/if}
    <NumberField label="Raise only after" unit="s" placeholder="0" bind:value={alarm.on_delay} />
    <NumberField label="Clear only after" unit="s" placeholder="0" bind:value={alarm.off_delay} />
    {#if (tag?.ecount && condition !== 'other') || alarm.index !== undefined}
      <NumberField label="Element of the array" most={65535} hint="From 0." bind:value={alarm.index} />
    {/if}
    <Field label="What the operator should do" placeholder="Optional" wide bind:value={alarm.help} />
  </div>
  <Advanced inUse={gate.tag !== undefined || alarm.severity_when_stopped !== undefined}>
    <div class="form-grid">
      <Select
        label="Enabled by"
        options={including<string | undefined>([{ value: undefined, label: 'Always enabled' }, ...names], gate.tag)}
        hint={gate.tag && (isBounded ? 'With no bounds, only while it is not zero.' : 'Only while this tag is on.')}
        bind:value={gate.tag}
      />
      {#if isBounded}
        <div class="form-grid">
          <NumberField label="At least" unit={gateTag?.unit} bind:value={gate.at_least} />
          <NumberField label="At most" unit={gateTag?.unit} bind:value={gate.at_most} />
        </div>
      {/if}
      <Select
        label="Severity while stopped"
        options={[{ value: undefined, label: 'The same' }, ...optionsOf(SEVERITY_WORDS)]}
        disabled={!runningTag && !alarm.severity_when_stopped}
        hint={runningTag
          ? `While ${runningTag} is zero.`
          : 'First say which tag shows that it runs: Tags, its row’s sliders, Reporting.'}
        bind:value={alarm.severity_when_stopped}
      />
    </div>
  </Advanced>
  {#snippet actions()}
    <Button onclick={onclose}>Cancel</Button>
    <Button type="submit" variant="primary">{before ? 'Apply' : 'Add the alarm'}</Button>
  {/snippet}
</Dialog>
