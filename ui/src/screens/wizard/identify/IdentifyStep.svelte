<script lang="ts">
  import BadgeCheck from '@lucide/svelte/icons/badge-check';
  import Sun from '@lucide/svelte/icons/sun';
  import Notice from '$components/Notice.svelte';
  import { Action } from '$lib/action.svelte';
  import Choice from '../Choice.svelte';
  import { nameOf } from '../find/request';
  import { describeLink } from '../links';
  import type { Mistakes } from '../mistakes';
  import Progress from '../Progress.svelte';
  import StepPage from '../StepPage.svelte';
  import { sunSpecProfile } from '../tags/merge';
  import type { Wizard } from '../wizard.svelte';
  import { inFieldWords } from '../wording';
  import LinkForm from './LinkForm.svelte';
  import OpcUaAccess from './OpcUaAccess.svelte';
  import SharedBus from './SharedBus.svelte';

  let { wizard, mistakes, onbuschange }: { wizard: Wizard; mistakes: Mistakes; onbuschange: () => void } = $props();
  let accessLack = $state<string>();
  const loading = new Action();

  // Once the address is changed by hand, what was found there says nothing of this machine.
  const found = $derived(
    wizard.found?.protocol === wizard.protocol && describeLink(wizard.found.link) === describeLink(wizard.device.link)
      ? wizard.found
      : undefined,
  );
  const isOpcUa = $derived(wizard.protocol === 'opcua');
  const isOffering = $derived(wizard.rows.length === 0 && (found?.sunspec || Boolean(found?.profiles.length)));
  const facts = $derived(
    Object.entries({
      Maker: found?.vendor,
      Model: found?.product,
      Revision: found?.revision,
      'Serial number': found?.serial_number,
    }).filter(([, value]) => value),
  );

  async function use(key: string): Promise<void> {
    await loading.run(async () => (await wizard.useProfile(key)) && (wizard.step = 'Verify'));
  }

  async function walk(): Promise<void> {
    const offered = await wizard.listing.start({ draft: wizard.reading });
    if (!offered || !(await wizard.replaceTags(sunSpecProfile(offered)))) return;
    // Its marker and its chain of models have proved the addresses, so no guess may rival them.
    wizard.confirm();
    wizard.step = offered.tags.length > 0 ? 'Verify' : 'Tags';
  }
</script>

<StepPage
  {wizard}
  title={found ? nameOf(found) : 'How is it reached?'}
  text={found
    ? `It answered at ${found.address}, with these settings.`
    : 'An empty field keeps the value that it shows in grey.'}
  blocked={wizard.lack ?? (isOpcUa ? accessLack : undefined)}
  next={isOffering ? 'Choose the tags myself' : undefined}
  secondary={isOffering}
>
  <div class="form-grid halves">
    <div class="stack">
      <LinkForm {wizard} />
    </div>
    <div class="stack side">
      {#each mistakes.all.filter(({ step }) => step === 'Identify' && !wizard.lack) as { text, isError }, index (index)}
        <Notice tone={isError ? 'critical' : 'neutral'}>{text}</Notice>
      {/each}
      {#if found?.machines.length}
        <Notice tone="medium" title="Already set up">This address is polled as {found.machines.join(', ')}.</Notice>
      {/if}
      {#each found?.profiles ?? [] as { key, name }, index (key)}
        <Choice
          icon={BadgeCheck}
          title="Use the {name} profile"
          text="The machine’s answers match it. Its tags are ready, and you see their live values next."
          best={index === 0}
          onclick={() => use(key)}
        />
      {/each}
      {#if found?.sunspec}
        <Choice
          icon={Sun}
          title="Build the tags from SunSpec"
          text="This device describes its own registers, with their units and scales."
          best={found.profiles.length === 0}
          disabled={wizard.listing.running}
          onclick={walk}
        />
        <Progress work={wizard.listing} label="Reading its models" />
      {/if}
      {#if loading.error}<Notice>{loading.error}</Notice>{/if}
      {#if isOpcUa}
        <OpcUaAccess {wizard} bind:lack={accessLack} />
      {:else if facts.length > 0}
        <dl class="form-grid">
          {#each facts as [label, value] (label)}
            <div>
              <dt class="caption">{label}</dt>
              <dd>{value}</dd>
            </div>
          {/each}
        </dl>
      {:else if found && !isOffering}
        <Notice tone="neutral" title="It does not say what it is">
          That is usual for Modbus. Next, give its register list, or pick a profile.
        </Notice>
      {/if}
      {#if found?.note && !isOpcUa}<Notice tone="neutral">{inFieldWords(found.note)}</Notice>{/if}
      {#if wizard.replacing && wizard.isModbus}<SharedBus
          {wizard}
          name={wizard.replacing}
          onchange={onbuschange}
        />{/if}
    </div>
  </div>
</StepPage>

<style>
  dl {
    padding: var(--space-4);
    border-radius: var(--radius-lg);
    background: var(--surface-2);
  }
  dd {
    font-weight: 550;
    overflow-wrap: anywhere;
  }
  /* Its mistakes stay in view beside the advanced settings. */
  .side {
    position: sticky;
    top: 0;
  }
</style>
