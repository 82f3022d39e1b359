<script lang="ts">
  import Factory from '@lucide/svelte/icons/factory';
  import Pencil from '@lucide/svelte/icons/pencil';
  import Plus from '@lucide/svelte/icons/plus';
  import SearchX from '@lucide/svelte/icons/search-x';
  import Trash from '@lucide/svelte/icons/trash';
  import Button from '$components/Button.svelte';
  import EmptyState from '$components/EmptyState.svelte';
  import Notice from '$components/Notice.svelte';
  import Search from '$components/Search.svelte';
  import Switch from '$components/Switch.svelte';
  import VirtualList from '$components/VirtualList.svelte';
  import type { DeviceForm } from '$generated/DeviceForm';
  import { Action } from '$lib/action.svelte';
  import { invoke } from '$lib/invoke';
  import { href } from '$lib/route';
  import MachineDialog from './MachineDialog.svelte';
  import RemoveDialog from './RemoveDialog.svelte';

  interface Props {
    devices: DeviceForm[];
    edit?: string;
    onedit: (name?: string) => void;
    onsaved: () => void;
  }

  let { devices, edit, onedit, onsaved }: Props = $props();
  let search = $state('');
  let leaving = $state<string>();
  const switching = new Action();

  const place = ({ area, line }: DeviceForm): string => [area, line].filter(Boolean).join(' · ');

  function address({ link }: DeviceForm): string {
    const reach = [link.host, link.port].filter(Boolean).join(':') || 'as in its profile';
    return link.unit_id === null ? reach : `${reach}, unit ${link.unit_id}`;
  }

  const shown = $derived.by(() => {
    const wanted = search.trim().toLowerCase();
    return devices.filter((device) =>
      [device.name, device.profile, place(device), address(device)].join('\n').toLowerCase().includes(wanted),
    );
  });
  const editing = $derived(devices.find((device) => device.name === edit));

  async function enable(name: string, enabled: boolean): Promise<void> {
    await switching.run(() => invoke('setup_enable_device', { name, enabled }));
    onsaved();
  }

  async function remove(): Promise<void> {
    await invoke('setup_remove_device', { name: leaving });
    leaving = undefined;
    onsaved();
  }
</script>

{#snippet add()}
  <Button variant="primary" icon={Plus} onclick={() => onedit('')}>Add a machine</Button>
{/snippet}

{#if devices.length === 0}
  <EmptyState
    icon={Factory}
    title="No machines yet"
    text="You need a machine’s address, and a profile that lists its tags."
  >
    {@render add()}
  </EmptyState>
{:else}
  <div class="row">
    <Search label="Search machines" bind:value={search} />
    <span class="grow"></span>
    {@render add()}
  </div>
  {#if switching.error}<Notice title="Not changed">{switching.error}</Notice>{/if}
  <div class="card list">
    {#if shown.length === 0}
      <EmptyState
        icon={SearchX}
        title="No machine matches"
        text="The search looks at names, profiles, areas and addresses."
      />
    {:else}
      <VirtualList label="Machines" count={shown.length} rowHeight={52} resetOn={search}>
        {#snippet header()}
          <div class="columns titles caption">
            <span>Machine</span><span>Profile</span><span>Address</span><span>Polled</span>
          </div>
        {/snippet}
        {#snippet row(index)}
          {@const device = shown[index]}
          {#if device}
            <div class="columns" class:muted={!device.enabled}>
              <a href={href({ screen: 'machine', name: device.name })}>
                <strong class="truncate">{device.name}</strong>
                <span class="muted small truncate">{place(device)}</span>
              </a>
              <span class="truncate">{device.profile}</span>
              <span class="truncate">{address(device)}</span>
              <Switch
                compact
                label="Poll {device.name}"
                checked={device.enabled}
                onchange={(on) => enable(device.name, on)}
              />
              <div class="row">
                <Button variant="quiet" icon={Pencil} label="Edit {device.name}" onclick={() => onedit(device.name)} />
                <Button
                  variant="quiet"
                  icon={Trash}
                  label="Remove {device.name}"
                  onclick={() => (leaving = device.name)}
                />
              </div>
            </div>
          {/if}
        {/snippet}
      </VirtualList>
    {/if}
  </div>
{/if}

{#if edit === '' || editing}
  {#key edit}<MachineDialog saved={editing} onclose={() => onedit()} />{/key}
{/if}
{#if leaving !== undefined}
  <RemoveDialog
    name={leaving}
    consequence="It will no longer be polled, and its alarms end. Its history and its profile are kept."
    {remove}
    onclose={() => (leaving = undefined)}
  />
{/if}

<style>
  .list {
    display: flex;
    min-height: 0;
    flex: 1;
    flex-direction: column;
    overflow: hidden;
  }
  .columns {
    display: grid;
    height: 100%;
    align-items: center;
    padding: 0 var(--space-1) 0 var(--space-4);
    border-bottom: 1px solid var(--line);
    column-gap: var(--space-4);
    grid-template-columns: minmax(0, 4fr) minmax(0, 3fr) minmax(0, 4fr) 48px 96px;
  }
  .columns:not(.titles) {
    font-size: 14px;
  }
  .titles {
    height: 36px;
  }
  a {
    display: flex;
    height: 100%;
    flex-direction: column;
    justify-content: center;
  }
  a:hover strong {
    text-decoration: underline;
  }
</style>
