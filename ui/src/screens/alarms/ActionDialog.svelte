<!-- @component Asks who acts and why, then does it. -->
<script lang="ts">
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Field from '$components/Field.svelte';
  import Notice from '$components/Notice.svelte';
  import { Action } from '$lib/action.svelte';
  import { formatAge, plural } from '$lib/format';
  import AlarmMark from './AlarmMark.svelte';
  import Choices from './Choices.svelte';
  import { recentOperators, rememberOperator, send, type Request } from './request';
  import { deviceWord } from './words';

  let { request, onclose }: { request: Request; onclose: () => void } = $props();

  const SHELF_SECONDS = [900, 3600, 4 * 3600, 8 * 3600, 86_400, 7 * 86_400];
  const REASONS = ['Faulty sensor', 'Maintenance', 'Changeover', 'Chattering'];
  const HINTS = {
    acknowledge: '',
    acknowledge_shown: 'This takes those that the list showed. Any raised since then will still call.',
    shelve: 'It stays quiet until the time is up, then calls again if it is active. The history still records it.',
    take_out_of_service: 'It stays quiet until somebody returns it to service. The history still records it.',
    release: 'If it is active, it calls again at once.',
  };

  const recent = recentOperators();
  let operator = $state(recent[0] ?? '');
  let comment = $state('');
  let seconds = $state(3600);
  const sending = new Action();

  const hides = $derived(request.kind === 'shelve' || request.kind === 'take_out_of_service');
  const verb = $derived.by(() => {
    if (request.kind === 'acknowledge_shown') return `Acknowledge ${plural(request.count, 'alarm')}`;
    if (request.kind === 'release') return request.alarm.hold?.until_ms === null ? 'Return to service' : 'Unshelve';
    return { acknowledge: 'Acknowledge', shelve: 'Shelve', take_out_of_service: 'Take out of service' }[request.kind];
  });

  async function submit(): Promise<void> {
    if (!(await sending.run(() => send(request, { operator, comment }, seconds)))) return;
    rememberOperator(operator.trim());
    onclose();
  }
</script>

<Dialog title={verb} width={560} {onclose} onsubmit={submit}>
  {#if 'alarm' in request}
    <div class="row alarm">
      <AlarmMark alarm={request.alarm} />
      <div class="grow">
        <strong>{request.alarm.title}</strong>
        <p class="muted small">{deviceWord(request.alarm.device)}</p>
      </div>
    </div>
    {#if request.kind === 'acknowledge' && request.alarm.help}<p>{request.alarm.help}</p>{/if}
  {/if}
  {#if HINTS[request.kind]}<p class="muted small">{HINTS[request.kind]}</p>{/if}
  {#if request.kind === 'shelve'}
    <Choices
      label="For how long"
      values={SHELF_SECONDS}
      word={(value) => formatAge(value * 1000)}
      bind:value={seconds}
    />
  {/if}
  <Field label="Your name or shift" maxlength={80} bind:value={operator} />
  {#if recent.length > 1}<Choices label="Recent names" values={recent} bind:value={operator} />{/if}
  <Field label={hides ? 'Reason' : 'Comment (optional)'} maxlength={500} bind:value={comment} />
  {#if hides}<Choices label="Common reasons" values={REASONS} bind:value={comment} />{/if}
  {#if sending.error}<Notice>{sending.error}</Notice>{/if}
  {#snippet actions()}
    <Button onclick={onclose}>Cancel</Button>
    <Button type="submit" variant="primary" busy={sending.busy}>
      {verb}{request.kind === 'shelve' ? ` for ${formatAge(seconds * 1000)}` : ''}
    </Button>
  {/snippet}
</Dialog>

<style>
  .alarm {
    padding: var(--space-2);
    border-radius: var(--radius);
    background: var(--surface-2);
  }
  strong,
  p {
    overflow-wrap: anywhere;
  }
</style>
