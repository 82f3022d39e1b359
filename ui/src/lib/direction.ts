/**
 * An attachment that does what `dir="auto"` does. Svelte sets that attribute again whenever anything beside it changes,
 * which has the text laid out anew: too dear beside live values.
 */
export function ownDirection(element: HTMLElement): void {
  element.dir = 'auto';
}
