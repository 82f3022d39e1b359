<script lang="ts">
  import Notice from '$components/Notice.svelte';
  import type { UplinkStatus } from '$generated/UplinkStatus';
  import { now } from '$lib/clock';
  import { formatMoment, plural, sentence } from '$lib/format';
  import { describeExpiry, describeLoss, expiryTone } from './wording';

  let { uplink }: { uplink: UplinkStatus } = $props();
  const { last_error, last_error_ms, expiry } = $derived(uplink);
  const urgency = $derived(expiry && expiryTone(expiry, now()));
  const loss = $derived(describeLoss(uplink.dropped));
</script>

{#if last_error && uplink.state === 'down'}
  <Notice tone="high">{sentence(last_error)}</Notice>
{:else if last_error && last_error_ms !== null}
  <p class="muted small">Last error, at {formatMoment(last_error_ms)}: {sentence(last_error)}</p>
{/if}
{#if uplink.note}<Notice tone="neutral">{sentence(uplink.note)}</Notice>{/if}
{#if uplink.refused_count > 0}
  <Notice
    tone="high"
    title="The broker refuses {plural(uplink.refused_count, 'topic')}. The messages are kept, and tried again."
  >
    {#each uplink.refused as { topic, reason, since_ms } (topic)}
      <p><code>{topic}</code>, since {formatMoment(since_ms)}: {sentence(reason)}</p>
    {/each}
  </Notice>
{/if}
{#if expiry && urgency}
  <Notice tone={urgency}>{describeExpiry(expiry, now())}</Notice>
{/if}
{#if loss}
  <Notice tone="high" title="Dropped: {loss}">
    The oldest readings go when the buffer or the disk is full. To outlast a longer outage, raise its size in Setup.
  </Notice>
{/if}
