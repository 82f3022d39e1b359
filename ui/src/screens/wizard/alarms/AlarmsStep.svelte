<script lang="ts">
  import Bell from '@lucide/svelte/icons/bell';
  import Pencil from '@lucide/svelte/icons/pencil';
  import Plus from '@lucide/svelte/icons/plus';
  import Trash from '@lucide/svelte/icons/trash';
  import Undo from '@lucide/svelte/icons/undo-2';
  import Badge from '$components/Badge.svelte';
  import Button from '$components/Button.svelte';
  import EmptyState from '$components/EmptyState.svelte';
  import Notice from '$components/Notice.svelte';
  import SeverityMark from '$components/SeverityMark.svelte';
  import type { WrittenAlarm } from '$generated/WrittenAlarm';
  import { plural } from '$lib/format';
  import Blocker from '../Blocker.svelte';
  import { byRow, type Mistakes } from '../mistakes';
  import { shortened } from '../numbers';
  import Sheet from '../Sheet.svelte';
  import StepPage from '../StepPage.svelte';
  import { NO_TAGS, watchTrial } from '../trial.svelte';
  import type { Wizard } from '../wizard.svelte';
  import AlarmDialog from './AlarmDialog.svelte';
  import { describeAlarm, suggestAlarms } from './conditions';

  let { wizard, mistakes }: { wizard: Wizard; mistakes: Mistakes } = $props();
  /** One past the last is a new alarm. */
  let editing = $state<number>();
  let removed = $state.raw<WrittenAlarm[]>();

  const alarms = $derived(wizard.profile.alarms ?? []);
  const suggested = $derived(suggestAlarms(wizard.rows, alarms));
  const wrong = $derived(byRow(mistakes, 'Alarms'));
  const error = $derived(mistakes.errors[0]);
  const trial = watchTrial(
    () => wizard.reading,
    () => (error || editing !== undefined ? undefined : NO_TAGS),
  );
  const states = $derived(new Map(trial.page?.alarms.map((alarm) => [alarm.name, alarm])));
  const STATES = { active: 'Active', clear: 'Clear', suppressed: 'Not enabled', unknown: 'Not known' };

  function set(to: WrittenAlarm[]): void {
    [editing, removed] = [undefined, undefined];
    wizard.edit({ ...wizard.profile, alarms: to });
  }

  function remove(index: number): void {
    const before = alarms;
    set(alarms.toSpliced(index, 1));
    removed = before;
  }
</script>

{#snippet add()}<Button icon={Plus} onclick={() => (editing = alarms.length)}>Add an alarm</Button>{/snippet}

<StepPage
  {wizard}
  title="What should call an operator?"
  text="Each alarm shows what it would say right now. Nothing sounds until you save."
  blocked={error && `Mend ${error.step === 'Alarms' ? 'the marked alarm' : error.step} first.`}
  next={alarms.length === 0 ? 'Continue without alarms' : undefined}
>
  {#snippet tools()}
    {#if removed}<Button variant="quiet" icon={Undo} onclick={() => set(removed ?? [])}>Undo</Button>{/if}
    {#if alarms.length > 0}{@render add()}{/if}
  {/snippet}

  {#if error?.step === 'Alarms'}
    <Notice>{error.text}</Notice>
  {:else if error}
    <Blocker {wizard} mistake={error} />
  {/if}
  {#if suggested.length > 0}
    <Notice tone="neutral" title="{plural(suggested.length, 'tag is', 'tags are')} named like a fault">
      {suggested
        .slice(0, 5)
        .map(({ tag }) => tag)
        .join(', ')}{suggested.length > 5 ? ', …' : ''}
      {#snippet actions()}<Button onclick={() => set([...alarms, ...suggested])}>
          Make {plural(suggested.length, 'alarm')}
        </Button>{/snippet}
    </Notice>
  {/if}
  {#if alarms.length === 0}
    <EmptyState
      icon={Bell}
      title="No alarms yet"
      text="Watch a bit, a fault code or a limit. A lost link always raises an alarm by itself."
    >
      {@render add()}
    </EmptyState>
  {:else}
    <Sheet label="Alarms" columns="100px minmax(0, 1fr) 100px 96px 88px" count={alarms.length} rowHeight={54}>
      {#snippet titles()}<span>Severity</span><span>Alarm</span><span>Right now</span><span>Value</span>{/snippet}
      {#snippet cells(index)}
        {@const alarm = alarms[index]}
        {#if alarm}
          {@const [now, mistake, severity] = [states.get(alarm.name), wrong.get(index), alarm.severity ?? 'medium']}
          <SeverityMark {severity} hollow={now?.state !== 'active'} />
          <div>
            <p class="truncate" dir="auto"><strong>{alarm.name}</strong></p>
            <p class="muted small truncate" class:wrong={mistake?.isError} title={mistake?.text}>
              {mistake?.text ?? describeAlarm(alarm, wizard.rows)}
            </p>
          </div>
          {@const state = now?.state ?? 'unknown'}
          <span data-state={state}>
            <Badge tone={state === 'active' ? severity : state === 'unknown' ? 'unknown' : 'neutral'}>
              {STATES[state]}
            </Badge>
          </span>
          <span class="figures truncate">{now?.value ? shortened(now.value) : '—'}</span>
          <div class="tools">
            <Button variant="quiet" icon={Pencil} label="Edit {alarm.name}" onclick={() => (editing = index)} />
            <Button variant="quiet" icon={Trash} label="Remove {alarm.name}" onclick={() => remove(index)} />
          </div>
        {/if}
      {/snippet}
    </Sheet>
  {/if}
</StepPage>

{#if editing !== undefined}
  {@const index = editing}
  <AlarmDialog
    {wizard}
    saved={alarms[index]}
    onapply={(alarm) => set(alarms.toSpliced(index, 1, alarm))}
    onclose={() => (editing = undefined)}
  />
{/if}

<style>
  .tools {
    display: flex;
  }
  .wrong {
    color: var(--critical-text);
  }
</style>
