<script lang="ts">
  import Select from '$components/Select.svelte';
  import type { WrittenLink } from '$generated/WrittenLink';
  import { PROTOCOLS } from '$lib/protocols';
  import { including } from '../../setup/form';
  import Advanced from '../Advanced.svelte';
  import { backupFields, isBlank, linkFields } from '../links';
  import { optionsOf } from '../tags/words';
  import type { Wizard } from '../wizard.svelte';
  import LinkFields from './LinkFields.svelte';

  let { wizard }: { wizard: Wizard } = $props();
  const { device, protocol } = $derived(wizard);
  const common = $derived(linkFields(protocol).filter(({ rare }) => !rare));
  const rare = $derived(linkFields(protocol).filter(({ rare }) => rare));
  const own = $derived({
    link: device.link,
    inherited: wizard.profile.link,
    onchange: (keys: WrittenLink) => Object.assign(device.link, keys),
  });
</script>

<div class="form-grid">
  <Select
    label="Protocol"
    wide
    options={including(optionsOf(PROTOCOLS), protocol)}
    bind:value={() => protocol, (to) => wizard.setProtocol(to)}
  />
  <LinkFields fields={common} {...own} />
</div>
<Advanced inUse={wizard.backup !== undefined || rare.some(({ key }) => !isBlank(device.link[key]))}>
  <div class="form-grid">
    <LinkFields fields={rare} {...own} />
  </div>
  <div class="form-grid">
    <LinkFields
      fields={backupFields(protocol)}
      link={device.backup ?? {}}
      onchange={(keys) => (device.backup = { ...device.backup, ...keys })}
    />
  </div>
</Advanced>
