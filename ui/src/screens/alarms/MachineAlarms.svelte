<!-- @component Every alarm of one machine, the normal ones too, and their history. It fills a flex column. -->
<script lang="ts">
  import Tabs from '$components/Tabs.svelte';
  import AlarmHistory from './AlarmHistory.svelte';
  import AlarmList from './AlarmList.svelte';

  let { device }: { device: string } = $props();

  const TABS = [
    { value: 'now', label: 'Now' },
    { value: 'history', label: 'History' },
  ];
  let tab = $state('now');
</script>

{#snippet tabs()}<Tabs label="This machine’s alarms" tabs={TABS} bind:value={tab} />{/snippet}

<div class="stack">
  {#if tab === 'now'}
    <AlarmList view="all" {device}>{@render tabs()}</AlarmList>
  {:else}
    <AlarmHistory {device}>{@render tabs()}</AlarmHistory>
  {/if}
</div>

<style>
  div {
    min-height: 0;
    flex: 1;
  }
</style>
