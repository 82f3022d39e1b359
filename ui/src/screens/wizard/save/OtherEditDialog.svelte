<!-- @component The machine's files were changed while the wizard was open. The user says how the two edits are combined. -->
<script lang="ts">
  import Button from '$components/Button.svelte';
  import Dialog from '$components/Dialog.svelte';
  import type { MachineDraft } from '$generated/MachineDraft';
  import type { OtherEdit } from '$generated/OtherEdit';
  import { withQuotes } from '$lib/format';
  import { someOf } from '../losses';
  import Points from '../Points.svelte';

  let { edit, oncombine, onclose }: { edit: OtherEdit; oncombine: (draft: MachineDraft) => void; onclose: () => void } =
    $props();
  const { removed, changes, conflicts } = $derived(edit);
  const points = $derived(
    [
      removed && 'The machine was removed or renamed there. If you go on, saving adds it as a new machine.',
      changes.length > 0 && `Changed only there, and kept: ${someOf(changes)}.`,
      conflicts.length > 0 && `Changed both there and here, so choose which to keep: ${someOf(conflicts)}.`,
    ].flatMap((point) => (point ? withQuotes(point) : [])),
  );
</script>

<Dialog title="This machine was also edited elsewhere" width={640} {onclose}>
  <p>Nothing was saved. Its files were edited, by hand or in Setup, after the wizard had read them.</p>
  <Points {points} />
  <p class="muted">Going on combines the two edits in your draft. Look it over, then save again.</p>
  {#snippet actions()}
    <Button onclick={onclose}>Cancel</Button>
    {#if conflicts.length > 0}<Button onclick={() => oncombine(edit.keeping_files)}>Keep the file’s</Button>{/if}
    <Button variant="primary" onclick={() => oncombine(edit.keeping_draft)}>
      {conflicts.length > 0 ? 'Keep mine' : 'Combine both edits'}
    </Button>
  {/snippet}
</Dialog>
