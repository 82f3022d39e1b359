<script lang="ts">
  import ChevronDown from '@lucide/svelte/icons/chevron-down';
  import { untrack } from 'svelte';
  import Button from '$components/Button.svelte';
  import Field from '$components/Field.svelte';
  import Select from '$components/Select.svelte';
  import { PROTOCOLS } from '$lib/protocols';
  import { including } from '../../setup/form';
  import { fieldMistake, isBlank, linkFields, type LinkField } from '../links';
  import type { Wizard } from '../wizard.svelte';

  let { wizard }: { wizard: Wizard } = $props();
  const link = $derived(wizard.device.link as Record<string, string | number | null | undefined>);
  const fields = $derived(linkFields(wizard.protocol));
  let showsAll = $state(untrack(() => fields.some(({ rare, key }) => rare && !isBlank(link[key]))));

  const options = (labels: Record<string, string>) =>
    Object.entries(labels).map(([value, label]) => ({ value, label }));
  const usual = (field: LinkField): string =>
    String(wizard.profile.link?.[field.key] ?? field.usual ?? field.example ?? '');

  /** Text that is no number stays as typed, to be pointed out. */
  function typed({ key, range }: LinkField, text: string): void {
    link[key] = range && String(Number(text)) === text ? Number(text) : text;
  }

  function settle({ key, range }: LinkField): void {
    if (range && !isBlank(link[key]) && Number.isFinite(Number(link[key]))) link[key] = Number(link[key]);
  }
</script>

<div class="form-grid">
  <Select
    label="Protocol"
    wide
    options={including(options(PROTOCOLS), wizard.protocol)}
    bind:value={() => wizard.protocol, (protocol) => wizard.setProtocol(protocol)}
  />
  {#each fields.filter(({ rare }) => showsAll || !rare) as field (field.label)}
    {#if field.choices}
      {@const chosen = String(link[field.key] ?? usual(field)).toLowerCase()}
      <Select
        label={field.label}
        options={including(options(field.choices), chosen)}
        bind:value={() => chosen, (value) => (link[field.key] = value)}
      />
    {:else}
      <Field
        label={field.label}
        placeholder={usual(field)}
        inputmode={field.range ? 'numeric' : 'text'}
        unit={field.unit}
        wide={field.wide}
        error={fieldMistake(field, link[field.key])}
        onchange={() => settle(field)}
        bind:value={() => String(link[field.key] ?? ''), (text) => typed(field, text)}
      />
    {/if}
  {/each}
</div>
{#if !showsAll}
  <div><Button variant="quiet" icon={ChevronDown} onclick={() => (showsAll = true)}>Timing and limits</Button></div>
{/if}
