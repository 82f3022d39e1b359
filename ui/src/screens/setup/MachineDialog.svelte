<script lang="ts">
  import { untrack } from 'svelte';
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Field from '$components/Field.svelte';
  import Notice from '$components/Notice.svelte';
  import Select from '$components/Select.svelte';
  import type { DeviceForm } from '$generated/DeviceForm';
  import type { ProfileSummary } from '$generated/ProfileSummary';
  import { Action } from '$lib/action.svelte';
  import { plural } from '$lib/format';
  import { invoke } from '$lib/invoke';
  import { go } from '$lib/navigation.svelte';
  import { poll } from '$lib/poll.svelte';
  import { including, tidied } from './form';
  import { PROTOCOLS, protocolName } from '$lib/protocols';

  let { saved, onclose }: { saved?: DeviceForm; onclose: () => void } = $props();

  const BLANK: DeviceForm = {
    name: '',
    profile: '',
    protocol: null,
    byte_order: null,
    serial_number: null,
    area: null,
    line: null,
    enabled: true,
    link: {
      host: null,
      port: null,
      unit_id: null,
      baud: null,
      parity: null,
      stop_bits: null,
      response_timeout_ms: null,
    },
  };
  const form = $state(untrack(() => structuredClone(saved ?? BLANK)));
  const saving = new Action();

  const profiles = poll(() => invoke<ProfileSummary[]>('setup_profiles'), Infinity);
  const profile = $derived(profiles.value?.find(({ key }) => key === form.profile));
  const usual = $derived(profile?.link);
  const serial = $derived((form.protocol ?? profile?.protocol)?.toLowerCase() === 'modbus-rtu');

  const profileOptions = $derived([
    { value: '', label: 'Choose the kind of machine…' },
    ...(profiles.value ?? []).map(({ key, name }) => ({ value: key, label: name === key ? key : `${name} (${key})` })),
  ]);
  const orProfile = (values: Record<string, string>, own?: string | null) => [
    { value: null, label: own ? `As in the profile: ${own}` : 'As in the profile' },
    ...Object.entries(values).map(([value, label]) => ({ value, label })),
  ];
  const protocols = $derived(orProfile(PROTOCOLS, profile?.protocol && protocolName(profile.protocol)));
  const parities = $derived(orProfile({ none: 'None', even: 'Even', odd: 'Odd' }, usual?.parity ?? 'even'));
  const BYTE_ORDERS = orProfile({
    ABCD: 'ABCD: big-endian',
    CDAB: 'CDAB: words swapped',
    BADC: 'BADC: bytes swapped',
    DCBA: 'DCBA: little-endian',
  });

  async function save(): Promise<void> {
    const hidden = serial ? { host: null } : { baud: null, parity: null, stop_bits: null };
    const edited = { ...tidied(form, ['name', 'profile']), link: { ...tidied(form.link), ...hidden } };
    const done = await saving.run(async () => {
      if (!edited.profile) throw new Error('Choose a profile. It says which registers this kind of machine has.');
      await invoke('setup_save_device', { replacing: saved?.name ?? null, form: edited });
    });
    if (done && saved) onclose();
    else if (done) go({ screen: 'machine', name: edited.name });
  }
</script>

<Dialog title={saved ? `Edit ${saved.name}` : 'Add a machine'} width={680} {onclose} onsubmit={save}>
  <div class="form-grid">
    <Field
      label="Name"
      placeholder="chiller-1"
      hint={saved && 'History stays under the name it was read with.'}
      required
      bind:value={form.name}
    />
    <Select
      label="Profile"
      options={including(profileOptions, form.profile)}
      hint={profile && !profile.error
        ? `${plural(profile.tags, 'tag')}, ${plural(profile.alarms, 'alarm')}`
        : undefined}
      bind:value={form.profile}
    />
    <Select label="Protocol" options={including(protocols, form.protocol)} bind:value={form.protocol} />
    <div class="form-grid">
      <Field
        label="Unit id"
        type="number"
        min="0"
        max="255"
        placeholder={String(usual?.unit_id ?? 1)}
        bind:value={form.link.unit_id}
      />
      <Field
        label="Timeout"
        type="number"
        min="1"
        unit="ms"
        placeholder={String(usual?.response_timeout_ms ?? (serial ? 500 : 1000))}
        bind:value={form.link.response_timeout_ms}
      />
    </div>
    {#if serial}
      <Field
        label="Serial port"
        placeholder={usual?.port ?? 'COM3 or /dev/ttyUSB0'}
        required={!usual?.port}
        bind:value={form.link.port}
      />
      <div class="form-grid">
        <Field
          label="Baud rate"
          type="number"
          min="1"
          placeholder={String(usual?.baud ?? 19200)}
          bind:value={form.link.baud}
        />
        <Field
          label="Stop bits"
          type="number"
          min="1"
          max="2"
          placeholder={String(usual?.stop_bits ?? 1)}
          bind:value={form.link.stop_bits}
        />
      </div>
      <Select label="Parity" options={including(parities, form.link.parity)} bind:value={form.link.parity} />
    {:else}
      <Field
        label="Host"
        placeholder={usual?.host ?? 'Its IP address or name'}
        required={!usual?.host}
        bind:value={form.link.host}
      />
      <Field label="Port" inputmode="numeric" placeholder={usual?.port ?? '502'} bind:value={form.link.port} />
    {/if}
    <Select label="Byte order" options={including(BYTE_ORDERS, form.byte_order)} bind:value={form.byte_order} />
    <Field label="Serial number" inputmode="numeric" placeholder="Optional" bind:value={form.serial_number} />
    <div class="form-grid" class:wide={!serial}>
      <Field label="Area" placeholder="Optional" bind:value={form.area} />
      <Field label="Line" placeholder="Optional" bind:value={form.line} />
    </div>
  </div>
  {#if profile?.error}<Notice title="This profile has a mistake">{profile.error}</Notice>{/if}
  {#if saving.error}<Notice title="Not saved" reveal>{saving.error}</Notice>{/if}
  {#snippet actions()}
    <Button onclick={onclose}>Cancel</Button>
    <Button type="submit" variant="primary" busy={saving.busy}>{saved ? 'Save' : 'Save and start polling'}</Button>
  {/snippet}
</Dialog>
