import { withoutPrompt } from './invoke';

/** With no answer for this long, what is on screen can no longer be called live. */
export const OVERDUE_MS = 4000;

export interface PollEvents<T> {
  value(value: T): void;
  error(failure: unknown): void;
  overdue(): void;
}

/**
 * Fetches at once, and again `everyMs` after each answer, so that a slow engine never builds a queue.
 * After the returned function is called, nothing more is reported: a late answer to an old question is dropped.
 */
export function startPolling<T>(
  fetch: () => Promise<T>,
  everyMs: number,
  on: PollEvents<T>,
  paused: () => boolean,
): () => void {
  let stopped = false;
  let timer: ReturnType<typeof setTimeout>;

  async function ask(): Promise<void> {
    timer = setTimeout(on.overdue, OVERDUE_MS);
    try {
      const value = await withoutPrompt(fetch);
      if (!stopped) on.value(value);
    } catch (failure) {
      if (!stopped) on.error(failure);
    }
    clearTimeout(timer);
    if (!stopped) wait();
  }

  function wait(): void {
    if (Number.isFinite(everyMs)) timer = setTimeout(() => (paused() ? wait() : void ask()), everyMs);
  }

  void ask();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
