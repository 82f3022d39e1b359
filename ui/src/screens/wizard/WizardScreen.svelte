<!-- @component Opens the wizard on a new machine or a saved one, and asks before its changes are left. -->
<script lang="ts">
  import { onMount } from 'svelte';
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Notice from '$components/Notice.svelte';
  import Screen from '$components/Screen.svelte';
  import { Action } from '$lib/action.svelte';
  import { go, guardLeaving } from '$lib/navigation.svelte';
  import type { Route } from '$lib/route';
  import Saved from './save/Saved.svelte';
  import { closeWizard, openWizard } from './session';
  import Steps from './Steps.svelte';
  import { Wizard } from './wizard.svelte';

  let { folder, edit }: { folder: string; edit?: string } = $props();
  let wizard = $state.raw<Wizard>();
  let saved = $state<string>();
  let leavingFor = $state.raw<Route>();
  let decision: 'keep' | 'discard' | undefined;
  const opening = new Action();

  const isUnsaved = (): boolean => saved === undefined && wizard?.isChanged === true;

  onMount(() => {
    const home = folder;
    void opening.run(async () => (wizard = await openWizard(home, isUnsaved, edit)));
    const unguard = guardLeaving((to) => {
      if (decision || !isUnsaved()) return true;
      leavingFor = to;
      return false;
    });
    return () => {
      unguard();
      wizard?.stopWork();
      closeWizard(home, decision !== 'discard' && isUnsaved() ? wizard : undefined);
    };
  });

  function leave(how: 'keep' | 'discard'): void {
    decision = how;
    if (leavingFor) go(leavingFor);
  }

  function finish(name: string): void {
    saved = name;
    wizard?.stopWork();
    if (edit) go({ screen: 'machine', name });
  }

  function another(): void {
    const next = new Wizard();
    if (wizard) {
      const {
        finding: { job },
        found: added,
      } = wizard;
      const found = job?.result.found.filter((device) => device !== added) ?? [];
      if (job && found.length > 0) next.finding.job = { ...job, result: { found, notes: [] } };
      next.findForm = wizard.findForm;
      next.device.area = wizard.device.area;
      next.device.line = wizard.device.line;
    }
    [wizard, saved] = [next, undefined];
  }
</script>

{#if opening.error}
  <Screen title={edit ? `Edit ${edit}` : 'Add a machine'}>
    <Notice title="The wizard cannot be opened">
      {opening.error}
      {#snippet actions()}<Button onclick={() => go({ screen: 'setup' })}>Go to Setup</Button>{/snippet}
    </Notice>
  </Screen>
{:else if wizard && saved !== undefined}
  {#if !edit}<Saved name={saved} protocol={wizard.protocol} onanother={another} />{/if}
{:else if wizard}
  <Steps {wizard} onsaved={finish} />
{/if}

{#if leavingFor}
  <Dialog title="Leave without saving?" onclose={() => (leavingFor = undefined)}>
    <p>
      {edit ? `Your changes to ${edit} are` : 'This machine is'} not saved yet. A draft that you keep is here again when you
      press {edit ? 'Edit' : 'Add a machine'}, until Floorwatch quits.
    </p>
    {#snippet actions()}
      <Button onclick={() => leave('discard')}>Discard it</Button>
      <span class="grow"></span>
      <Button onclick={() => leave('keep')}>Keep it for later</Button>
      <Button variant="primary" onclick={() => (leavingFor = undefined)}>Stay</Button>
    {/snippet}
  </Dialog>
{/if}
