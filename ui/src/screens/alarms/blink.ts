import { createSubscriber } from 'svelte/reactivity';

let dim = false;

const subscribe = createSubscriber((update) => {
  const timer = setInterval(() => {
    if (document.hidden) return;
    dim = !dim;
    update();
  }, 650);
  return () => clearInterval(timer);
});

/** One beat for every mark, so that they blink together and the page is drawn only at each change. */
export function isDim(): boolean {
  subscribe();
  return dim;
}
