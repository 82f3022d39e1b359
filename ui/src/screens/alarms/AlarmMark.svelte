<!-- @component An alarm's severity. It is filled until acknowledged, and blinks while the alarm is active too. -->
<script lang="ts">
  import SeverityMark from '$components/SeverityMark.svelte';
  import type { AlarmRow } from '$generated/AlarmRow';
  import { SEVERITY_WORDS } from '$lib/tone';
  import { isDim } from './blink';
  import { stands } from './words';

  let { alarm }: { alarm: AlarmRow } = $props();
</script>

<span class="mark" class:idle={!stands(alarm) || alarm.hold} data-tone={alarm.severity}>
  <span class="shape" class:dim={alarm.unacknowledged && alarm.was_active && isDim()}>
    <SeverityMark compact size={22} severity={alarm.severity} hollow={!alarm.unacknowledged} />
  </span>
  <span aria-hidden="true">{SEVERITY_WORDS[alarm.severity]}</span>
</span>

<style>
  .mark {
    display: flex;
    width: 52px;
    flex: none;
    flex-direction: column;
    align-items: center;
    gap: 1px;
    color: var(--tone-text);
    font-size: var(--text-xs);
    font-weight: 600;
    line-height: 1.2;
  }
  .idle {
    color: var(--text-3);
  }
  .idle .shape {
    filter: grayscale(1);
  }
  .shape {
    display: flex;
  }
  @media (prefers-reduced-motion: no-preference) {
    .dim {
      opacity: 0.3;
    }
  }
</style>
