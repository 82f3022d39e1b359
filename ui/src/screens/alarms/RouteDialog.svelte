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
  import { Action } from '$lib/action.svelte';
  import { formatAge } from '$lib/format';
  import { invoke } from '$lib/invoke';
  import { SEVERITY_WORDS } from '$lib/tone';
  import { including } from '../setup/form';
  import { editedRoute, routeFields } from './routeFields';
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
  const KEPT = 'Saved. Type to replace it.';

  const fields = $state(routeFields(saved));
  let password = $state('');
  let address = $state('');
  let arrived = $state(false);
  const saving = new Action();
  const testing = new Action();
  const hasAddress = Boolean(saved?.webhook_file ?? saved?.webhook_host);

  function route(): { form: NotifyForm; secret: string | null } {
    return {
      form: editedRoute(saved, fields),
      secret: (fields.kind === 'webhook' ? address.trim() : password) || null,
    };
  }

  async function save(): Promise<void> {
    [arrived, testing.error] = [false, undefined];
    if (await saving.run(() => invoke('alarms_save_route', { opened: saved ?? null, ...route() }))) props.onclose();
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
    fields.severities = SEVERITIES.filter((each) => (each === severity ? on : fields.severities.includes(each)));
  }
</script>

<Dialog title={saved ? `Edit ${saved.name}` : 'Add a route'} width={780} onclose={props.onclose} onsubmit={save}>
  {#if saving.error}<Notice title="Not saved">{saving.error}</Notice>{/if}
  {#if testing.error}<Notice title="The test failed">{testing.error}</Notice>{/if}
  {#if arrived}<Notice tone="neutral">The server accepted the test. Check that it reached you, then save.</Notice>{/if}
  <div class="row">
    <Tabs label="Send by" tabs={KINDS} bind:value={fields.kind} />
    <span class="grow"></span>
    <div class="row" role="group" aria-label="Severities to send">
      {#each SEVERITIES as severity (severity)}
        <Switch
          label={SEVERITY_WORDS[severity]}
          checked={fields.severities.includes(severity)}
          onchange={(on) => toggle(severity, on)}
        />
      {/each}
    </div>
  </div>
  <div class="form-grid">
    <Field label="Name" required placeholder="Maintenance on call" bind:value={fields.name} />
    <Select label="Send" options={TIMINGS} bind:value={fields.digest} />
    {#if fields.kind === 'email'}
      <Field label="To (with commas between)" required placeholder="shift-a@example.com" bind:value={fields.to} />
      <Field label="From" required placeholder="floorwatch@example.com" bind:value={fields.from} />
      <div class="server">
        <Field label="Mail server" required placeholder="mail.example.com" bind:value={fields.smtp.host} />
        <Field
          label="Port"
          type="number"
          placeholder={{ tls: '465', none: '25' }[fields.smtp.security ?? ''] ?? '587'}
          bind:value={fields.smtp.port}
        />
      </div>
      <Select
        label="Security"
        options={including(SECURITIES, fields.smtp.security)}
        bind:value={fields.smtp.security}
      />
      <Field label="User name (optional)" bind:value={fields.smtp.username} />
      <Field
        label="Password"
        type="password"
        placeholder={fields.smtp.password_file ? KEPT : ''}
        bind:value={password}
      />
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
      bind:value={fields.authorities}
    />
  </div>
  {#snippet actions()}
    <Button icon={Send} busy={testing.busy} onclick={test}>Send a test</Button>
    <span class="grow"></span>
    <Button onclick={props.onclose}>Cancel</Button>
    <Button type="submit" variant="primary" busy={saving.busy} disabled={fields.severities.length === 0}>Save</Button>
  {/snippet}
</Dialog>

<style>
  .server {
    display: grid;
    gap: var(--space-2);
    grid-template-columns: minmax(0, 1fr) 88px;
  }
</style>
