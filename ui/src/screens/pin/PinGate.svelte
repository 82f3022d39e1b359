<!-- @component Follows the PIN's state, and shows the keypad for whatever needs it. The app has one. -->
<script lang="ts">
  import { untrack } from 'svelte';
  import { invoke, onPinNeeded, withoutPrompt } from '$lib/invoke';
  import { navigation } from '$lib/navigation.svelte';
  import { poll } from '$lib/poll.svelte';
  import { pin } from './pin.svelte';
  import UnlockDialog from './UnlockDialog.svelte';

  const TELL_EVERY_MS = 20_000;
  let toldAt = -Infinity;

  onPinNeeded(() => pin.ask());
  poll(() => untrack(() => pin.refresh()), 5000);

  /** Only work on the settings counts, so that an operator who takes over the screen does not keep it unlocked. */
  function noteUse({ timeStamp }: Event): void {
    const isSettingUp = ['setup', 'wizard'].includes(navigation.route.screen);
    if (pin.status.state !== 'unlocked' || !isSettingUp || timeStamp - toldAt < TELL_EVERY_MS) return;
    toldAt = timeStamp;
    withoutPrompt(() => invoke('pin_in_use')).catch(() => pin.refresh());
  }
</script>

<svelte:window onpointerdown={noteUse} onkeydown={noteUse} />

{#if pin.isAsking}<UnlockDialog />{/if}
