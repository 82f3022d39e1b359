<!-- @component Under the banner: the most urgent remote alarm, and a word while the pair is not as it should be. -->
<script lang="ts">
  import Network from '@lucide/svelte/icons/network';
  import ServerCog from '@lucide/svelte/icons/server-cog';
  import SeverityMark from '$components/SeverityMark.svelte';
  import type { Overview } from '$generated/Overview';
  import { plural, sentence } from '$lib/format';
  import { href } from '$lib/route';
  import { standbyLine } from './standby';
  import { alarmPlace, alarmState } from './words';

  let { overview }: { overview: Overview } = $props();
  const fleet = $derived(overview.fleet);
  const pair = $derived(overview.standby && standbyLine(overview.standby));
</script>

{#if fleet?.blind}
  <a class="row strip" href={href({ screen: 'gateways' })} data-tone="unknown" data-strip="remote">
    <Network size={18} />
    <strong>Nothing is known of other gateways</strong>
    <span class="grow truncate">{sentence(fleet.blind)}</span>
  </a>
{:else if fleet?.top}
  {@const { top, alarms, unacknowledged } = fleet}
  {@const tone = top.state === 'unknown' ? 'unknown' : top.severity}
  <a class="row strip" href={href({ screen: 'alarms', tab: 'remote' })} data-tone={tone} data-strip="remote">
    <SeverityMark compact severity={top.severity} hollow={!top.unacknowledged} />
    <strong class="truncate">Remote: {top.title}</strong>
    <span class="grow truncate">{alarmPlace(top)} · {alarmState(top)}</span>
    <u class="figures">{plural(alarms, 'remote alarm')}{unacknowledged ? `, ${unacknowledged} unacked` : ''}</u>
  </a>
{:else if fleet?.alarms}
  {@const absent = fleet.gateways - fleet.online}
  <a class="row strip" href={href({ screen: 'alarms', tab: 'remote' })} data-tone="unknown" data-strip="remote">
    <Network size={18} />
    <strong>Some remote alarms cannot be known</strong>
    <span class="grow truncate">{absent > 0 ? `${plural(absent, 'gateway')} not online` : ''}</span>
  </a>
{/if}
{#if pair}
  <a class="row strip" href={href({ screen: 'setup', tab: 'fleet' })} data-tone={pair.tone} data-strip="standby">
    <ServerCog size={18} />
    <strong>{pair.title}</strong>
    <span class="grow truncate" title={pair.text}>{pair.text}</span>
  </a>
{/if}

<style>
  strong.truncate {
    max-width: 40%;
  }
</style>
