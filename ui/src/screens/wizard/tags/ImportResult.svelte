<script lang="ts">
  import type { Imported } from '$generated/Imported';
  import { sentence } from '$lib/format';
  import Sheet from '../Sheet.svelte';
  import { flatten } from './rows';
  import { describeAddress, describeScale } from './words';

  interface Props {
    imported: Imported;
    part: 'tags' | 'left_out' | 'warnings' | 'passed_over';
    /** Leaves room for a notice above it. */
    isShort: boolean;
  }

  let { imported, part, isShort }: Props = $props();
  const rows = $derived(flatten(imported.profile?.tags ?? []));
</script>

<div class="result" class:short={isShort}>
  {#if part !== 'tags'}
    {@const notes = imported[part]}
    <Sheet label="Rows of the list" columns="64px minmax(0, 2fr) minmax(0, 3fr)" count={notes.length} resetOn={part}>
      {#snippet titles()}<span>Line</span><span>Row</span><span>Why</span>{/snippet}
      {#snippet cells(index)}
        {@const note = notes[index]}
        {#if note}
          <span class="figures">{note.line}</span>
          <span class="muted truncate" title={note.text}>{note.sheet ? `${note.sheet}: ` : ''}{note.text}</span>
          <span class="small clamp" title={note.message}>{sentence(note.message)}</span>
        {/if}
      {/snippet}
    </Sheet>
  {:else if rows.length === 0}
    <p class="muted">No row could be used. “Left out” says why; a column above may need another meaning.</p>
  {:else}
    <Sheet
      label="Imported tags"
      columns="minmax(0, 3fr) minmax(0, 3fr) repeat(3, minmax(0, 1fr))"
      count={rows.length}
      rowHeight={32}
    >
      {#snippet titles()}<span>Name</span><span>Address</span><span>Type</span><span>Scale</span><span>
          Unit
        </span>{/snippet}
      {#snippet cells(index)}
        {@const row = rows[index]}
        {#if row}
          <strong class="truncate" dir="auto" style:padding-left="{row.depth * 16}px">{row.tag.name}</strong>
          <span class="truncate">{row.kind === 'bits' ? `Bit ${row.tag.shift ?? 0}` : describeAddress(row.tag)}</span>
          <span>{row.tag.type}</span>
          <span class="truncate">{describeScale(row.tag)}</span>
          <span class="truncate">{row.tag.unit}</span>
        {/if}
      {/snippet}
    </Sheet>
  {/if}
</div>

<style>
  .result {
    display: flex;
    height: clamp(140px, 100vh - 500px, 360px);
    flex-direction: column;
  }
  .short {
    height: clamp(140px, 100vh - 580px, 360px);
  }
</style>
