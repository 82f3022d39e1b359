<!-- @component How the trial is going, what it costs the bus, and the settings that the machine seems to need. -->
<script lang="ts">
  import Check from '@lucide/svelte/icons/check';
  import type { Snippet } from 'svelte';
  import Button from '$components/Button.svelte';
  import Meter from '$components/Meter.svelte';
  import Notice from '$components/Notice.svelte';
  import Switch from '$components/Switch.svelte';
  import type { TrialPage } from '$generated/TrialPage';
  import type { WizardReview } from '$generated/WizardReview';
  import type { WrittenLink } from '$generated/WrittenLink';
  import { formatCount, formatDuration, formatPercent, plural } from '$lib/format';
  import type { Wizard } from '../wizard.svelte';
  import { inFieldWords } from '../wording';

  interface Props {
    wizard: Wizard;
    page?: TrialPage;
    review?: WizardReview;
    onlyFailing: boolean;
    children: Snippet;
  }

  let { wizard, page, review, onlyFailing = $bindable(), children }: Props = $props();
  const link = $derived(page?.link);
  const isUp = $derived(link?.state === 'up');
  const check = $derived(wizard.checked === wizard.mapping ? wizard.checking.result : undefined);
  const bus = $derived(review?.bus);
  // A serial line's load follows from its baud rate. A socket's can only be measured.
  const load = $derived(bus?.load ?? (isUp && wizard.isModbus ? link?.bus_load : undefined));
  const warnings = $derived(
    new Set([...(review?.warnings ?? []), ...(link?.advice ?? []), ...(isUp && link?.reason ? [link.reason] : [])]),
  );

  const isApplied = (keys: WrittenLink): boolean =>
    Object.entries(keys).every(([key, value]) => wizard.link[key as keyof WrittenLink] === value);
</script>

<section class="stack panel" aria-label="Link">
  {#if page && isUp}
    <div>
      <h3 class="figures" class:doubted={page.good < page.total}>
        {formatCount(page.good)} of {plural(page.total, 'tag')} read
      </h3>
      <p class="muted small figures">
        {link?.latency ? `Replies take ${formatDuration(link.latency.mean_ms)}` : 'Connected'}
      </p>
    </div>
    {#if page.good < page.total || onlyFailing}<Switch label="Only those not read" bind:checked={onlyFailing} />{/if}
  {:else}
    <h3 class:doubted={link?.state === 'down'}>{link?.state === 'down' ? 'Link down' : 'Connecting…'}</h3>
  {/if}
  {#if check?.ranking && !wizard.inDoubt}
    <p class="row small">
      <Check size={16} />
      {wizard.isConfirmed
        ? 'The address base and byte order are confirmed'
        : 'No other address base or byte order fits better'}
    </p>
  {/if}
  {#if load !== undefined}
    <div class="stack load">
      <p class="row small"><span class="grow">Bus load</span><strong class="figures">{formatPercent(load)}</strong></p>
      <Meter label="Bus load" fraction={load} tone={load > 0.8 ? 'high' : undefined} />
      {#if bus}
        <p class="muted small">
          {Number(bus.requests_per_second.toPrecision(2))}
          {bus.requests_per_second === 1 ? 'request' : 'requests'} a second{bus.devices.length > 1
            ? `, with ${plural(bus.devices.length - 1, 'other machine')}`
            : ''}.
          {#if check?.largest_read}It answers reads of up to {check.largest_read} registers.{/if}
        </p>
      {/if}
    </div>
  {/if}
</section>
{@render children()}
{#each check?.advice ?? [] as { text, link: keys }, index (index)}
  <section class="stack panel" aria-label="Advice">
    <p class="small">{inFieldWords(text)}</p>
    {#if isApplied(keys)}
      <p class="row muted small"><Check size={16} /> Applied</p>
    {:else}
      <Button onclick={() => Object.assign(wizard.device.link, keys)}>Apply this setting</Button>
    {/if}
  </section>
{/each}
{#each warnings as warning (warning)}<Notice tone="medium">{inFieldWords(warning)}</Notice>{/each}

<style>
  .panel {
    flex: none;
    padding: var(--space-3) var(--space-4);
    border-radius: var(--radius);
    background: var(--surface-2);
    overflow-wrap: anywhere;
  }
  .load {
    gap: 6px;
  }
  .doubted {
    color: var(--unknown-text);
  }
</style>
