import type { HTMLAttributes } from 'svelte/elements';

/** Attributes that let the keyboard scroll an element, which WebKit allows only to one that takes the focus. */
export function scrollRegion(label: string): HTMLAttributes<HTMLElement> {
  return { role: 'region', 'aria-label': label, tabindex: 0 };
}
