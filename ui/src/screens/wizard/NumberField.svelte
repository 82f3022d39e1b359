<!-- @component An optional number. Its form cannot be submitted while the text is not one. -->
<script lang="ts">
  import { untrack } from 'svelte';
  import Field from '$components/Field.svelte';
  import { readNumber } from './numbers';

  interface Props {
    label: string;
    value: number | undefined;
    /** Makes it a whole number from 0 to this. */
    most?: number;
    placeholder?: string;
    unit?: string;
    hint?: string;
    required?: boolean;
  }

  let { value = $bindable(), most, ...rest }: Props = $props();
  let text = $state(untrack(() => String(value ?? '')));
  let error = $state<string>();

  function take(input: HTMLInputElement): void {
    const number = readNumber(input.value);
    const fits =
      number === undefined ||
      (most === undefined ? !Number.isNaN(number) : Number.isInteger(number) && number >= 0 && number <= most);
    const wanted = most === undefined ? 'a number, such as 0.1 or 1000' : `a whole number from 0 to ${most}`;
    error = fits ? undefined : `Enter ${wanted}.`;
    input.setCustomValidity(error ?? '');
    if (fits) value = number;
  }
</script>

<Field inputmode="decimal" {error} oninput={({ currentTarget }) => take(currentTarget)} bind:value={text} {...rest} />
