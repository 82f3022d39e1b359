<script lang="ts">
  import { untrack } from 'svelte';
  import Button from '$components/Button.svelte';
  import Notice from '$components/Notice.svelte';
  import type { Overview } from '$generated/Overview';
  import type { SessionMode } from '$generated/SessionMode';
  import { messageOf } from '$lib/invoke';
  import { navigation } from '$lib/navigation.svelte';
  import AlarmBanner from '../screens/alarms/AlarmBanner.svelte';
  import AlarmsScreen from '../screens/alarms/AlarmsScreen.svelte';
  import BufferScreen from '../screens/buffer/BufferScreen.svelte';
  import { Demo, setDemo } from '../screens/demo/demo.svelte';
  import DemoBar from '../screens/demo/DemoBar.svelte';
  import FleetScreen from '../screens/fleet/FleetScreen.svelte';
  import MachineScreen from '../screens/machine/MachineScreen.svelte';
  import GatewaysScreen from '../screens/remote/GatewaysScreen.svelte';
  import PeerStrips from '../screens/remote/PeerStrips.svelte';
  import RemoteMachineScreen from '../screens/remote/RemoteMachineScreen.svelte';
  import SetupScreen from '../screens/setup/SetupScreen.svelte';
  import TrendsScreen from '../screens/trends/TrendsScreen.svelte';
  import WizardScreen from '../screens/wizard/WizardScreen.svelte';
  import Navigation from './Navigation.svelte';
  import ProblemStrip from './ProblemStrip.svelte';
  import StatusBar from './StatusBar.svelte';

  interface Props {
    overview: Overview;
    lost: boolean;
    onopen: (mode: SessionMode) => void;
  }

  let { overview, lost, onopen }: Props = $props();
  const demo = setDemo(untrack(() => overview.demo) ? new Demo() : null);
  const route = $derived(navigation.route);
  const page = $derived(
    route.screen === 'machine'
      ? `machine ${route.name}`
      : route.screen === 'remote'
        ? `remote ${route.id}`
        : route.screen,
  );
</script>

<div class="frame">
  <Navigation />
  <div class="column grow">
    <header>
      <AlarmBanner {overview} />
      {#if lost}
        <strong class="row lost" role="alert" data-tone="unknown">
          The gateway is not answering this window, so nothing shown is live. If this lasts, restart Floorwatch.
        </strong>
      {/if}
    </header>
    {#if !lost}<PeerStrips {overview} />{/if}
    <ProblemStrip {overview} />
    <main class="column" class:frozen={lost}>
      {#key page}
        <!-- A fault in one screen must leave the banner working, and must not leave old values standing. -->
        <svelte:boundary onerror={(fault) => reportError(fault)}>
          {#if route.screen === 'machine'}
            <MachineScreen name={route.name} tab={route.tab} />
          {:else if route.screen === 'remote'}
            <RemoteMachineScreen id={route.id} tab={route.tab} />
          {:else if route.screen === 'gateways'}
            <GatewaysScreen />
          {:else if route.screen === 'alarms'}
            <AlarmsScreen fleet={overview.fleet} />
          {:else if route.screen === 'trends'}
            <TrendsScreen />
          {:else if route.screen === 'buffer'}
            <BufferScreen />
          {:else if route.screen === 'setup'}
            <SetupScreen {overview} tab={route.tab} edit={route.edit} />
          {:else if route.screen === 'wizard'}
            {#key route.edit}<WizardScreen folder={overview.folder} edit={route.edit} />{/key}
          {:else}
            <FleetScreen brief={overview.fleet} ondemo={() => onopen('demo')} />
          {/if}
          {#snippet failed(fault, reset)}
            <div class="fault">
              <Notice title="This screen could not be drawn">
                The gateway runs on, and no reading is lost. The cause: {messageOf(fault)}
                {#snippet actions()}<Button onclick={reset}>Draw it again</Button>{/snippet}
              </Notice>
            </div>
          {/snippet}
        </svelte:boundary>
      {/key}
    </main>
    <StatusBar {overview} {lost}>
      {#if demo}<DemoBar {demo} onleave={() => onopen('plant')} />{/if}
    </StatusBar>
  </div>
</div>

<style>
  .frame {
    display: flex;
    height: 100%;
  }
  .column {
    display: flex;
    flex-direction: column;
  }
  header {
    contain: strict;
    position: relative;
    display: grid;
    height: 56px;
    flex: none;
    border-bottom: 1px solid var(--line);
    background: var(--surface);
    grid-template: minmax(0, 1fr) / minmax(0, 1fr);
  }
  .lost {
    position: absolute;
    z-index: 2;
    padding: 0 var(--space-4);
    background: var(--tone);
    color: var(--on-tone);
    inset: 0;
  }
  main {
    min-height: 0;
    flex: 1;
  }
  .frozen {
    opacity: 0.45;
  }
  .fault {
    padding: var(--space-4);
  }
</style>
