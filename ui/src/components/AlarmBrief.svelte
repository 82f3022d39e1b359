<!-- @component A machine's worst alarm on one line, for inside a `.row`. -->
<script lang="ts">
  import type { WorstAlarm } from '$generated/WorstAlarm';
  import SeverityMark from './SeverityMark.svelte';

  let { alarm }: { alarm: WorstAlarm } = $props();
</script>

<SeverityMark severity={alarm.severity} size={16} hollow={!alarm.unacknowledged} />
<strong class="truncate" dir="auto">{alarm.name}</strong>
{#if alarm.state !== 'active'}<span class="muted">{alarm.state === 'clear' ? 'returned' : 'unknown'}</span>{/if}
{#if alarm.count > 1}<span class="muted figures">+{alarm.count - 1}</span>{/if}
