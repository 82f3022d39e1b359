<!-- @component Adds or changes a notification route. A saved password or address never comes back to the page. -->
<script lang="ts">
  import Send from '@lucide/svelte/icons/send';
  import { untrack } from 'svelte';
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Field from '$components/Field.svelte';
  import Notice from '$components/Notice.svelte';
  import Select from '$components/Select.svelte';
  import Switch from '$components/Switch.svelte';
  import Tabs from '$components/Tabs.svelte';
  import type { NotifyForm } from '$generated/NotifyForm';
  import type { Severity } from '$generated/Severity';
  import type { SmtpForm } from '$generated/SmtpForm';
  import { Action } from '$lib/action.svelte';
  import { formatAge } from '$lib/format';
  import { invoke } from '$lib/invoke';
  import { SEVERITY_WORDS } from '$lib/tone';
  import { including, tidied } from '../setup/form';
  import { SEVERITIES } from './words';

  let props: { saved?: NotifyForm; onclose: () => void } = $props();
  const saved = untrack(() => props.saved);

  const KINDS = [
    { value: 'email', label: 'Email' },
    { value: 'webhook', label: 'Webhook' },
  ];
  const SECURITIES: { value: string | null; label: string }[] = [
    { value: null, label: 'Encrypted, as suits the port' },
    { value: 'starttls', label: 'STARTTLS' },
    { value: 'tls', label: 'TLS' },
    { value: 'none', label: 'None (a relay in the plant)' },
  ];
  const TIMINGS = [...new Set([0, 300, 900, 3600, 8 * 3600, 86_400, saved?.digest ?? 0])].map((value) => ({
    value,
    label: value ? `As a digest after ${formatAge(value * 1000)}` : 'At once',
  }));
  const NO_SERVER: SmtpForm = { host: '', port: null, security: null, username: null, password_file: null };
  const KEPT = 'Saved. Type to replace it.';

  let kind = $state(saved?.email.length === 0 ? 'webhook' : 'email');
  let name = $state(saved?.name ?? '');
  let severities = $state<Severity[]>(saved?.severities ?? ['critical', 'high']);
  let digest = $state(saved?.digest ?? 0);
  let to = $state(saved?.email.join(', ') ?? '');
  let from = $state(saved?.from ?? '');
  let smtp = $state({ ...(saved?.smtp ?? NO_SERVER) });
  let password = $state('');
  let address = $state('');
  let authorities = $state(saved?.ca_file ?? '');
  let arrived = $state(false);
  const saving = new Action();
  const testing = new Action();
  const hasAddress = Boolean(saved?.webhook_file ?? saved?.webhook_host);

  function route(): { form: NotifyForm; secret: string | null } {
    const shared = { name: name.trim(), severities, digest: digest || null, ca_file: authorities.trim() || null };
    if (kind === 'webhook') {
      const kept = { webhook_file: saved?.webhook_file ?? null, webhook_host: saved?.webhook_host ?? null };
      return { form: { ...shared, ...kept, email: [], from: null, smtp: null }, secret: address.trim() || null };
    }
    const server = tidied(smtp, ['host']);
    if (server.username === null) server.password_file = null;
    const email = to
      .split(/[,;]/)
      .map((each) => each.trim())
      .filter(Boolean);
    const form = { ...shared, email, from: from.trim(), smtp: server, webhook_file: null, webhook_host: null };
    return { form, secret: password || null };
  }

  async function save(): Promise<void> {
    [arrived, testing.error] = [false, undefined];
    if (await saving.run(() => invoke('alarms_save_route', { replacing: saved?.name ?? null, ...route() })))
      props.onclose();
  }

  async function test(event: MouseEvent): Promise<void> {
    if (!(event.currentTarget as HTMLButtonElement).form?.reportValidity()) return;
    [arrived, saving.error] = [false, undefined];
    // Under its saved name, by which an address that stands in site.toml is found.
    const { form, secret } = route();
    arrived = await testing.run(() =>
      invoke('alarms_test_route', { form: { ...form, name: saved?.name ?? form.name }, secret }),
    );
  }

  function toggle(severity: Severity, on: boolean): void {
    severities = SEVERITIES.filter((each) => (each === severity ? on : severities.includes(each)));
  }
</script>

<Dialog title={saved ? `Edit ${saved.name}` : 'Add a route'} width={780} onclose={props.onclose} onsubmit={save}>
  {#if saving.error}<Notice title="Not saved">{saving.error}</Notice>{/if}
  {#if testing.error}<Notice title="The test failed">{testing.error}</Notice>{/if}
  {#if arrived}<Notice tone="neutral">The server accepted the test. Check that it reached you, then save.</Notice>{/if}
  <div class="row">
    <Tabs label="Send by" tabs={KINDS} bind:value={kind} />
    <span class="grow"></span>
    <div class="row" role="group" aria-label="Severities to send">
      {#each SEVERITIES as severity (severity)}
        <Switch
          label={SEVERITY_WORDS[severity]}
          checked={severities.includes(severity)}
          onchange={(on) => toggle(severity, on)}
        />
      {/each}
    </div>
  </div>
  <div class="form-grid">
    <Field label="Name" required placeholder="Maintenance on call" bind:value={name} />
    <Select label="Send" options={TIMINGS} bind:value={digest} />
    {#if kind === 'email'}
      <Field label="To (with commas between)" required placeholder="shift-a@example.com" bind:value={to} />
      <Field label="From" required placeholder="floorwatch@example.com" bind:value={from} />
      <div class="server">
        <Field label="Mail server" required placeholder="mail.example.com" bind:value={smtp.host} />
        <Field
          label="Port"
          type="number"
          placeholder={{ tls: '465', none: '25' }[smtp.security ?? ''] ?? '587'}
          bind:value={smtp.port}
        />
      </div>
      <Select label="Security" options={including(SECURITIES, smtp.security)} bind:value={smtp.security} />
      <Field label="User name (optional)" bind:value={smtp.username} />
      <Field label="Password" type="password" placeholder={smtp.password_file ? KEPT : ''} bind:value={password} />
    {:else}
      <Field
        wide
        label="Webhook address"
        type="password"
        required={!hasAddress}
        pattern="\s*https?://\S+\s*"
        title="An address that starts with https:// or http://"
        placeholder={hasAddress ? KEPT : 'https://'}
        hint="Floorwatch posts JSON to it. It is kept as a secret, and is not shown again."
        bind:value={address}
      />
    {/if}
    <Field
      wide
      label="Certificate authority file (optional)"
      placeholder="Only if the plant issues its own certificates"
      bind:value={authorities}
    />
  </div>
  {#snippet actions()}
    <Button icon={Send} busy={testing.busy} onclick={test}>Send a test</Button>
    <span class="grow"></span>
    <Button onclick={props.onclose}>Cancel</Button>
    <Button type="submit" variant="primary" busy={saving.busy} disabled={severities.length === 0}>Save</Button>
  {/snippet}
</Dialog>

<style>
  .server {
    display: grid;
    gap: var(--space-2);
    grid-template-columns: minmax(0, 1fr) 88px;
  }
</style>
