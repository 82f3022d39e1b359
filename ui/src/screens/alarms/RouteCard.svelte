<script lang="ts">
  import Mail from '@lucide/svelte/icons/mail';
  import Pencil from '@lucide/svelte/icons/pencil';
  import Send from '@lucide/svelte/icons/send';
  import Trash from '@lucide/svelte/icons/trash';
  import Webhook from '@lucide/svelte/icons/webhook';
  import Button from '$components/Button.svelte';
  import Notice from '$components/Notice.svelte';
  import type { RouteView } from '$generated/RouteView';
  import { Action } from '$lib/action.svelte';
  import { formatAge, formatMoment, plural } from '$lib/format';
  import { invoke } from '$lib/invoke';
  import { SEVERITY_WORDS } from '$lib/tone';

  let { route, onedit, onremove }: { route: RouteView; onedit: () => void; onremove: () => void } = $props();
  const { form, status } = $derived(route);
  const Icon = $derived(form.email.length > 0 ? Mail : Webhook);
  const testing = new Action();
  let arrived = $state(false);

  const target = $derived(form.email.join(', ') || (form.webhook_host ? `Webhook at ${form.webhook_host}` : 'Webhook'));
  const severities = $derived(form.severities.map((severity) => SEVERITY_WORDS[severity]).join(', '));
  const progress = $derived.by(() => {
    if (!status) return 'Not in use until site.toml is mended';
    if (status.waiting > 0) return `${plural(status.waiting, 'alarm')} waiting`;
    return status.last_sent_ms === null ? 'Nothing waiting' : `Last sent ${formatMoment(status.last_sent_ms)}`;
  });

  async function test(): Promise<void> {
    arrived = false;
    arrived = await testing.run(() => invoke('alarms_test_route', { form, secret: null }));
  }
</script>

<article class="card stack" aria-label={form.name}>
  <div class="row">
    <span class="icon"><Icon size={20} /></span>
    <div class="grow">
      <h3 class="truncate" dir="auto">{form.name}</h3>
      <p class="small truncate">{target}</p>
      <p class="muted small">
        {severities} · {form.digest ? `a digest after ${formatAge(form.digest * 1000)}` : 'at once'}
      </p>
    </div>
    <span class="muted small progress">{progress}</span>
    <Button icon={Send} busy={testing.busy} onclick={test}>Send a test</Button>
    <Button variant="quiet" icon={Pencil} label="Edit {form.name}" onclick={onedit} />
    <Button variant="quiet" icon={Trash} label="Remove {form.name}" onclick={onremove} />
  </div>
  {#if testing.error}
    <Notice title="The test failed">{testing.error}</Notice>
  {:else if status?.last_error}
    <Notice tone="medium" title="The last attempt failed">{status.last_error}</Notice>
  {:else if arrived}
    <Notice tone="neutral">The server accepted the test. Check that it reached you.</Notice>
  {/if}
</article>

<style>
  article {
    padding: var(--space-3) var(--space-2) var(--space-3) var(--space-4);
  }
  .icon {
    display: grid;
    width: var(--touch);
    height: var(--touch);
    margin-right: var(--space-1);
    border-radius: 50%;
    background: var(--hover);
    color: var(--text-2);
    place-items: center;
  }
  .progress {
    margin-right: var(--space-2);
  }
</style>
