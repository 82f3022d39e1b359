<script lang="ts">
  import Power from '@lucide/svelte/icons/power';
  import Button from '$components/Button.svelte';
  import { askToQuit } from './quitting.svelte';
</script>

<Button variant="quiet" icon={Power} label="Quit Floorwatch" title="Quit Floorwatch (Ctrl+Q)" onclick={askToQuit} />
