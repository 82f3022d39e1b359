<!-- @component What every screen needs to run unattended: the app's news, quitting, and no browser's menu. -->
<script lang="ts">
  import { onMount } from 'svelte';
  import type { SessionStatus } from '$generated/SessionStatus';
  import { followNews } from './news';
  import QuitDialog from './QuitDialog.svelte';
  import { askToQuit, quitting } from './quitting.svelte';

  interface Props {
    status: SessionStatus | undefined;
    /** A hidden page polls nothing, and hears of the horn by this. */
    refresh: () => void;
  }

  let { status, refresh }: Props = $props();

  onMount(() =>
    followNews((news) => {
      if (news.quit) askToQuit();
      if (document.hidden) refresh();
    }),
  );

  function shortcut(event: KeyboardEvent): void {
    // AltGr+Q, which types @ on some keyboards, comes with Ctrl and Alt.
    if (event.ctrlKey && !event.altKey && event.key.toLowerCase() === 'q') askToQuit();
  }

  /** A text field keeps its own menu, for cutting and pasting. */
  function refuseMenu(event: MouseEvent): void {
    if (!(event.target instanceof Element && event.target.matches(':read-write'))) event.preventDefault();
  }
</script>

<svelte:window onkeydown={shortcut} oncontextmenu={refuseMenu} />

{#if quitting.asked}<QuitDialog {status} onclose={() => (quitting.asked = false)} />{/if}
