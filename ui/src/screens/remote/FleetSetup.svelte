<script lang="ts">
  import Network from '@lucide/svelte/icons/network';
  import { untrack } from 'svelte';
  import Button from '$components/Button.svelte';
  import EmptyState from '$components/EmptyState.svelte';
  import Field from '$components/Field.svelte';
  import Select from '$components/Select.svelte';
  import Switch from '$components/Switch.svelte';
  import type { SiteForms } from '$generated/SiteForms';
  import { invoke } from '$lib/invoke';
  import { go } from '$lib/navigation.svelte';
  import { including, tidied } from '../setup/form';
  import SettingsCard from '../setup/SettingsCard.svelte';

  let { forms, onsaved }: { forms: SiteForms; onsaved: () => void } = $props();
  const first = untrack(() => forms);
  const watching = $state({
    on: first.fleet !== null,
    uplink: first.fleet?.uplink ?? null,
    watch: first.fleet?.watch.join(', ') ?? '',
  });
  let paired = $state(first.standby !== null);
  const pair = $state({ partner: '', role: 'primary', takeover_after: null, uplink: null, ...first.standby });

  const filters = $derived(watching.watch.split(',').flatMap((filter) => filter.trim() || []));
  const fleet = $derived(watching.on ? { uplink: watching.uplink, watch: filters } : null);
  const standby = $derived(paired ? tidied(pair, ['partner']) : null);
  const uplinks = $derived([
    { value: null, label: 'The first uplink' },
    ...forms.uplinks.map(({ name }) => ({ value: name, label: name })),
  ]);
  const ROLES = [
    { value: 'primary', label: 'Primary: polls whenever it runs' },
    { value: 'standby', label: 'Standby: waits for the primary to stop' },
  ];

  async function save(command: string, form: unknown): Promise<void> {
    await invoke(command, { form });
    onsaved();
  }
</script>

{#if forms.uplinks.length === 0}
  <EmptyState
    icon={Network}
    title="Gateways meet at a broker"
    text="Add an uplink, to watch others or to stand by for one."
  >
    <Button variant="primary" onclick={() => go({ screen: 'setup', tab: 'uplinks', edit: '' })}>Add an uplink</Button>
  </EmptyState>
{:else}
  <div class="cards">
    <section aria-label="Watching">
      <SettingsCard
        title="Watching"
        text="Shows other gateways’ machines and alarms here, through the broker that they report to."
        changed={JSON.stringify(fleet) !== JSON.stringify(forms.fleet)}
        save={() => save('fleet_save_watching', fleet)}
      >
        <div class="wide"><Switch label="Watch other gateways" bind:checked={watching.on} /></div>
        {#if watching.on}
          <Select wide label="Through" options={including(uplinks, watching.uplink)} bind:value={watching.uplink} />
          <Field
            wide
            label="Topics"
            placeholder="floorwatch/#"
            hint="floorwatch/ohio/# watches one site. Put commas between several."
            bind:value={watching.watch}
          />
        {/if}
      </SettingsCard>
    </section>
    <section aria-label="Standby">
      <SettingsCard
        title="Standby"
        text="Two gateways list the same machines, and one polls at a time. Set this on both."
        changed={JSON.stringify(standby) !== JSON.stringify(forms.standby)}
        save={() => save('fleet_save_standby', standby)}
      >
        <div class="wide"><Switch label="This gateway is one of a pair" bind:checked={paired} /></div>
        {#if paired}
          <Select wide label="Its role" options={including(ROLES, pair.role)} bind:value={pair.role} />
          <Field label="Partner" required hint="Its gateway name." bind:value={pair.partner} />
          <Field
            label="Take over after"
            type="number"
            step="any"
            min="1"
            unit="s"
            placeholder="10"
            hint="Of silence."
            bind:value={pair.takeover_after}
          />
          <Select wide label="Heartbeats through" options={including(uplinks, pair.uplink)} bind:value={pair.uplink} />
        {/if}
      </SettingsCard>
    </section>
  </div>
{/if}

<style>
  .cards {
    display: grid;
    max-width: 1200px;
    min-height: 0;
    align-items: start;
    gap: var(--space-3);
    grid-template-columns: repeat(2, minmax(0, 1fr));
    overflow: auto;
  }
</style>
