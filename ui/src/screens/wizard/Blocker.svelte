<!-- @component The first mistake of an earlier step, with the way to it. -->
<script lang="ts">
  import Button from '$components/Button.svelte';
  import Notice from '$components/Notice.svelte';
  import type { Mistake } from './mistakes';
  import type { Wizard } from './wizard.svelte';

  let { wizard, mistake }: { wizard: Wizard; mistake: Mistake } = $props();
</script>

<Notice title="{mistake.step} has something to mend first">
  {mistake.text}
  {#snippet actions()}<Button onclick={() => (wizard.step = mistake.step)}>Go to {mistake.step}</Button>{/snippet}
</Notice>
