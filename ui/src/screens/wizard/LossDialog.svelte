<!-- @component Asks before a change that takes alarms or settings away. -->
<script lang="ts">
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import Points from './Points.svelte';
  import type { Question } from './wizard.svelte';

  let { question }: { question: Question } = $props();
</script>

<Dialog title={question.title} width={600} onclose={() => question.answer(false)}>
  <Points points={question.losses} />
  <p class="muted">{question.kept} Undo, on the Tags step, takes the change back.</p>
  {#snippet actions()}
    <Button onclick={() => question.answer(false)}>Leave it as it is</Button>
    <Button variant="danger" onclick={() => question.answer(true)}>Go ahead</Button>
  {/snippet}
</Dialog>
