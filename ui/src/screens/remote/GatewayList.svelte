<script lang="ts">
  import Badge from '$components/Badge.svelte';
  import Button from '$components/Button.svelte';
  import VirtualList from '$components/VirtualList.svelte';
  import type { GatewayRow } from '$generated/GatewayRow';
  import { formatAge, formatCount, plural } from '$lib/format';
  import { bufferLine, GATEWAY_STATES, gatewayFacts } from './words';

  interface Props {
    gateways: GatewayRow[];
    lost: boolean;
    search: string;
    onforget: (gateway: GatewayRow) => void;
  }

  let { gateways, lost, search, onforget }: Props = $props();
</script>

<div class="card pane">
  <VirtualList label="Gateways" count={gateways.length} rowHeight={60} resetOn={search}>
    {#snippet header()}
      <div class="list-row caption">
        {#each ['Gateway', 'State', 'Machines', 'Buffer', 'Unfilled gaps'] as title (title)}<span>{title}</span>{/each}
      </div>
    {/snippet}
    {#snippet row(index)}
      {@const gateway = gateways[index]}
      {#if gateway}
        {@const state = lost ? 'unknown' : gateway.state}
        {@const buffer = bufferLine(gateway)}
        <div class="list-row figures" data-gateway={gateway.name}>
          <div>
            <p class="truncate" dir="auto" title={gateway.id}><strong>{gateway.name}</strong></p>
            <p class="muted small truncate" title={gatewayFacts(gateway)}>{gatewayFacts(gateway)}</p>
          </div>
          <div title={GATEWAY_STATES[state].help}>
            {#if state === 'online'}
              <p>{gateway.standing_by ? 'Standing by' : 'Online'}</p>
              <p class="muted small">up {formatAge(1000 * (gateway.uptime_s ?? 0))}</p>
            {:else}
              <p class="row"><Badge tone="unknown">{GATEWAY_STATES[state].word}</Badge></p>
              {#if gateway.heard_ago_ms !== null}
                <p class="muted small">heard {formatAge(gateway.heard_ago_ms)} ago</p>
              {/if}
            {/if}
          </div>
          <span class:abnormal={gateway.machines_up !== gateway.machines} data-tone="unknown">
            {#if gateway.machines_up === null || lost}{formatCount(gateway.machines)} unknown{:else}
              {formatCount(gateway.machines_up)} of {formatCount(gateway.machines)} up{/if}
          </span>
          {#if state === 'online'}
            <span class="truncate" class:abnormal={buffer.abnormal} data-tone="medium">{buffer.text}</span>
          {:else}
            <span class="muted">—</span>
          {/if}
          {#if gateway.gaps > 0}
            <div>
              <p class="abnormal" data-tone="medium">{plural(gateway.gaps, 'gap')}</p>
              <p class="muted small truncate">{plural(gateway.missing_groups, 'scan')}</p>
            </div>
          {:else if [null, 'json', 'packed'].includes(gateway.format)}
            <span>None</span>
          {:else}
            <span class="muted">Not checked</span>
          {/if}
          {#if state !== 'online' && state !== 'delayed'}
            <Button onclick={() => onforget(gateway)}>Forget</Button>
          {/if}
        </div>
      {/if}
    {/snippet}
  </VirtualList>
</div>

<style>
  .list-row {
    grid-template-columns: minmax(0, 2fr) minmax(0, 1.2fr) minmax(0, 1fr) minmax(0, 1.3fr) minmax(0, 1fr) 84px;
  }
  .abnormal {
    color: var(--tone-text);
    font-weight: 600;
  }
</style>
