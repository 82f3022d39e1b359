<script lang="ts">
  import VolumeX from '@lucide/svelte/icons/volume-x';
  import X from '@lucide/svelte/icons/x';
  import Badge from '$components/Badge.svelte';
  import Button from '$components/Button.svelte';
  import Screen from '$components/Screen.svelte';
  import Select from '$components/Select.svelte';
  import Tabs from '$components/Tabs.svelte';
  import type { FleetBrief } from '$generated/FleetBrief';
  import { go, navigation } from '$lib/navigation.svelte';
  import RemoteAlarms from '../remote/RemoteAlarms.svelte';
  import AlarmHistory from './AlarmHistory.svelte';
  import AlarmList from './AlarmList.svelte';
  import AlarmStatistics from './AlarmStatistics.svelte';
  import { HORN_LEVELS, horn, type HornLevel, sample } from './horn.svelte';
  import { RANGES, deviceWord } from './words';

  let { fleet }: { fleet: FleetBrief | null } = $props();

  const tabs = $derived([
    { value: 'active', label: 'Active' },
    ...(fleet ? [{ value: 'remote', label: 'Remote', count: fleet.alarms }] : []),
    { value: 'history', label: 'History' },
    { value: 'shelved', label: 'Shelved' },
    { value: 'statistics', label: 'Statistics' },
  ]);

  const route = $derived(navigation.route.screen === 'alarms' ? navigation.route : undefined);
  const tab = $derived(tabs.find(({ value }) => value === route?.tab)?.value ?? 'active');
  const device = $derived(route?.device);
  let hours = $state(24);
  let level = $derived(horn.level);

  async function setHorn(to: HornLevel): Promise<void> {
    if (await horn.change({ level: to })) sample(to);
    else level = horn.level;
  }
</script>

<Screen title="Alarms">
  {#snippet lead()}
    <Tabs label="Alarms" {tabs} value={tab} onchange={(to) => go({ screen: 'alarms', tab: to, device })} />
  {/snippet}
  {#snippet tools()}
    {#if tab === 'statistics'}
      <Select compact label="Time" options={RANGES} bind:value={hours} />
    {:else}
      {#if device !== undefined && tab !== 'remote'}
        <Button pressed icon={X} title="Show every machine" onclick={() => go({ screen: 'alarms', tab })}>
          <span class="truncate">Only {deviceWord(device)}</span>
        </Button>
      {/if}
      {#if horn.mute && horn.level !== 'off'}
        <Badge
          tone="medium"
          icon={VolumeX}
          title="The horn could not sound. Check this PC’s speakers and sound settings."
        >
          No sound
        </Badge>
      {/if}
      <Select compact label="Horn on this PC" options={HORN_LEVELS} bind:value={level} onchange={setHorn} />
    {/if}
  {/snippet}

  {#if tab === 'statistics'}
    <AlarmStatistics {hours} />
  {:else if tab === 'remote'}
    <RemoteAlarms unknown={Boolean(fleet?.blind)} />
  {:else if tab === 'history'}
    <AlarmHistory {device} />
  {:else if tab === 'shelved'}
    <AlarmList view="hidden" {device} />
  {:else}
    <AlarmList view="active" {device} />
  {/if}
</Screen>

<style>
  span {
    max-width: min(18ch, 11vw);
  }
</style>
