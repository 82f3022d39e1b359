<!-- @component A control for each of some keys of a link. -->
<script lang="ts">
  import Field from '$components/Field.svelte';
  import Select from '$components/Select.svelte';
  import Switch from '$components/Switch.svelte';
  import type { WrittenLink } from '$generated/WrittenLink';
  import { including } from '../../setup/form';
  import { fieldMistake, isBlank, type LinkField } from '../links';
  import { optionsOf } from '../tags/words';

  interface Props {
    fields: LinkField[];
    link: WrittenLink;
    /** What holds where `link` states nothing. */
    inherited?: WrittenLink;
    onchange: (keys: WrittenLink) => void;
  }
  let { fields, link, inherited = {}, onchange }: Props = $props();

  const usual = (field: LinkField): string => String(inherited[field.key] ?? field.usual ?? field.example ?? '');

  /** Text that is no number stays as typed, to be pointed out. */
  function typed({ key, range }: LinkField, text: string): void {
    onchange({ [key]: range && String(Number(text)) === text ? Number(text) : text });
  }

  function settle({ key, range }: LinkField): void {
    if (range && !isBlank(link[key]) && Number.isFinite(Number(link[key]))) onchange({ [key]: Number(link[key]) });
  }
</script>

{#each fields as field (field.label)}
  {@const { key, label } = field}
  {#if field.flag}
    <div class="wide">
      <Switch
        {label}
        checked={Boolean(link[key] ?? inherited[key])}
        onchange={(on) => onchange({ [key]: on === Boolean(inherited[key]) ? undefined : on })}
      />
    </div>
  {:else if field.choices}
    {@const chosen = String(link[key] ?? usual(field)).toLowerCase()}
    <Select
      {label}
      options={including(optionsOf(field.choices), chosen)}
      bind:value={() => chosen, (value) => onchange({ [key]: value })}
    />
  {:else}
    <Field
      {label}
      placeholder={usual(field)}
      inputmode={field.range ? 'numeric' : 'text'}
      unit={field.unit}
      hint={field.hint}
      wide={field.wide}
      error={fieldMistake(field, link[key])}
      onchange={() => settle(field)}
      bind:value={() => String(link[key] ?? ''), (text) => typed(field, text)}
    />
  {/if}
{/each}
