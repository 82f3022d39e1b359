<!-- @component All that is known of one alarm, and all that can be done with it. -->
<script lang="ts">
  import Archive from '@lucide/svelte/icons/archive';
  import ChartLine from '@lucide/svelte/icons/chart-line';
  import Check from '@lucide/svelte/icons/check';
  import Factory from '@lucide/svelte/icons/factory';
  import Wrench from '@lucide/svelte/icons/wrench';
  import Badge from '$components/Badge.svelte';
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Notice from '$components/Notice.svelte';
  import type { AlarmRow } from '$generated/AlarmRow';
  import { formatDateTime, plural, sentence } from '$lib/format';
  import { go } from '$lib/navigation.svelte';
  import type { Route } from '$lib/route';
  import AlarmMark from './AlarmMark.svelte';
  import type { AlarmAction } from './request';
  import { GATEWAY, amount, deviceWord, fault, stands, stateTone, stateWord, trendOf } from './words';

  interface Props {
    alarm: AlarmRow;
    onact: (action: AlarmAction) => void;
    onclose: () => void;
  }

  let { alarm, onact, onclose }: Props = $props();

  const facts = $derived(
    [
      ['Condition', alarm.rule],
      [stands(alarm) ? 'Raised' : 'Last raised', alarm.raised_ms !== null && formatDateTime(alarm.raised_ms)],
      ['Value then', amount(alarm)],
      ['Acknowledged by', alarm.acknowledged_by],
      ['Unknown because of it', alarm.unknown_behind > 0 && plural(alarm.unknown_behind, 'alarm')],
      ['Hidden by', alarm.hold && `${alarm.hold.operator}: ${alarm.hold.reason}`],
      ['Shelved until', alarm.hold?.until_ms && formatDateTime(alarm.hold.until_ms)],
    ].filter(([, value]) => value),
  );

  function leave(to: Route): void {
    go(to);
    onclose();
  }
</script>

<Dialog title={deviceWord(alarm.device)} width={640} {onclose}>
  <div class="row">
    <AlarmMark {alarm} />
    <h3 class="grow">{alarm.title}</h3>
    <Badge tone={stateTone(alarm)}>{stateWord(alarm)}</Badge>
  </div>
  {#if alarm.state === 'unknown'}
    <Notice
      tone="unknown"
      title="Unknown: it was {alarm.was_active ? 'active' : 'not active'} when last seen, and may have changed"
    >
      {fault(alarm.detail).help}
    </Notice>
  {:else if alarm.detail !== null}
    <Notice tone={stateTone(alarm)}>{sentence(alarm.detail)}</Notice>
  {:else if alarm.suppressed}
    <Notice tone="neutral">Its profile enables it only under a condition, which does not hold now.</Notice>
  {/if}
  {#if alarm.help}
    <div class="help">
      <p class="caption">What to do</p>
      <p>{alarm.help}</p>
    </div>
  {/if}
  <dl>
    {#each facts as [label, value] (label)}
      <dt class="muted">{label}</dt>
      <dd>{value}</dd>
    {/each}
  </dl>
  {#if alarm.device !== GATEWAY}
    {@const trend = trendOf(alarm, alarm.raised_ms)}
    <div class="row">
      {#if trend}
        <Button icon={ChartLine} onclick={() => leave(trend)}>Show the trend</Button>
      {/if}
      <Button icon={Factory} onclick={() => leave({ screen: 'machine', name: alarm.device })}>Go to the machine</Button>
    </div>
  {/if}
  {#snippet actions()}
    {#if alarm.hold?.until_ms !== null}
      <Button icon={Wrench} onclick={() => onact('take_out_of_service')}>Take out of service</Button>
    {/if}
    <Button icon={Archive} onclick={() => onact('shelve')}>Shelve</Button>
    {#if alarm.hold}
      <Button variant="primary" onclick={() => onact('release')}>
        {alarm.hold.until_ms === null ? 'Return to service' : 'Unshelve'}
      </Button>
    {:else if alarm.unacknowledged}
      <Button variant="primary" icon={Check} onclick={() => onact('acknowledge')}>Acknowledge</Button>
    {/if}
  {/snippet}
</Dialog>

<style>
  h3 {
    font-size: var(--text-xl);
    letter-spacing: -0.015em;
    line-height: 1.2;
  }
  h3,
  dd,
  p {
    overflow-wrap: anywhere;
  }
  .help {
    padding: var(--space-3) var(--space-4);
    border-radius: var(--radius);
    background: var(--surface-2);
    white-space: pre-line;
  }
  dl {
    display: grid;
    gap: 6px var(--space-5);
    font-size: 14px;
    grid-template-columns: auto minmax(0, 1fr);
  }
</style>
