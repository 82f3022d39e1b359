<script lang="ts">
  import ArrowRight from '@lucide/svelte/icons/arrow-right';
  import Factory from '@lucide/svelte/icons/factory';
  import Play from '@lucide/svelte/icons/play';
  import Button from '$components/Button.svelte';
  import Field from '$components/Field.svelte';
  import Notice from '$components/Notice.svelte';
  import { Action } from '$lib/action.svelte';
  import { invoke } from '$lib/invoke';
  import RestoreButton from '../backup/RestoreButton.svelte';
  import Doorway from './Doorway.svelte';

  interface Props {
    folder: string;
    holdsReadings: boolean;
    ondemo: () => void;
    onstart: (screen: 'fleet' | 'wizard') => void;
  }

  let { folder, holdsReadings, ondemo, onstart }: Props = $props();
  let naming = $state(false);
  let site = $state('');
  let name = $state('hmi-1');
  const creating = new Action();

  async function create(event: Event): Promise<void> {
    event.preventDefault();
    if (await creating.run(() => invoke('setup_create', { name: name.trim(), site: site.trim() }))) onstart('wizard');
  }
</script>

{#snippet warning()}
  {#if holdsReadings}
    <Notice tone="medium" title="This PC holds readings, but its settings are gone">
      Put <code>site.toml</code> back into <code>{folder}</code>, where <code>site.toml.previous</code> or
      <code>before-restore</code> may have it. Setting up anew drops what waits for a broker, and history older than 30
      days.
      {#snippet actions()}<Button onclick={() => onstart('fleet')}>Look again</Button>{/snippet}
    </Notice>
  {/if}
{/snippet}

{#if naming}
  <Doorway
    title="Name this gateway"
    text="The names label its readings, here and at the broker. You can change them later."
  >
    {@render warning()}
    <form class="card stack" onsubmit={create}>
      <div class="form-grid">
        <Field label="Site" hint="The plant or building, such as ohio." required autofocus bind:value={site} />
        <Field label="Gateway" hint="This PC. Give each its own name." required bind:value={name} />
      </div>
      {#if creating.error}<Notice>{creating.error}</Notice>{/if}
      <div class="row">
        <Button variant="quiet" onclick={() => (naming = false)}>Back</Button>
        <span class="grow"></span>
        <Button type="submit" variant="primary" busy={creating.busy}>Continue</Button>
      </div>
    </form>
    <p class="muted small">Settings and readings will be kept in <code>{folder}</code></p>
  </Doorway>
{:else}
  <Doorway
    title="Welcome to Floorwatch"
    text="It watches your machines, keeps their readings through any outage, and forwards them over MQTT. It never writes to a machine."
  >
    {@render warning()}
    <div class="form-grid">
      <button type="button" class="card choice" onclick={ondemo}>
        <Play size={24} strokeWidth={1.7} />
        <h2 class="row">Try the demo <ArrowRight size={17} /></h2>
        <p class="muted">
          A simulated plastics plant. Trip a fault, unplug a machine, or cut the WAN and watch the buffer.
        </p>
      </button>
      <button type="button" class="card choice" onclick={() => (naming = true)}>
        <Factory size={24} strokeWidth={1.7} />
        <h2 class="row">Set up this PC <ArrowRight size={17} /></h2>
        <p class="muted">Name the gateway and add your first machine. A broker is optional, and can come later.</p>
      </button>
    </div>
    <div class="row">
      <span class="muted grow">Is this PC replacing another?</span>
      <RestoreButton first onrestored={() => onstart('fleet')} />
    </div>
  </Doorway>
{/if}

<style>
  form,
  .choice {
    padding: var(--space-5);
  }
  form {
    gap: var(--space-4);
  }
  .choice {
    display: flex;
    height: 100%;
    flex-direction: column;
    align-items: flex-start;
    gap: var(--space-2);
  }
  .choice:hover {
    border-color: var(--ink);
  }
  h2 {
    margin-top: var(--space-3);
  }
</style>
