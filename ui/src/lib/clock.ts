import { createSubscriber } from 'svelte/reactivity';

const subscribe = createSubscriber((update) => {
  const timer = setInterval(() => document.hidden || update(), 1000);
  return () => clearInterval(timer);
});

/** Unix milliseconds. Whatever reads it is drawn again each second, while the window is in view. */
export function now(): number {
  subscribe();
  return Date.now();
}
