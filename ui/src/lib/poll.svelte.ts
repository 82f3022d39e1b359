import { on } from 'svelte/events';
import { messageOf } from './invoke';
import { startPolling } from './poller';

export interface Polled<T> {
  /** The last answer. It is kept through an error, so check `lost` before showing it as live. */
  readonly value: T | undefined;
  readonly error: string | undefined;
  /** The last request failed, or has gone unanswered for seconds. */
  readonly lost: boolean;
  refresh(): void;
}

/**
 * Keeps a snapshot fresh while the calling component is mounted and the window is in view. State that `fetch` reads
 * before its first `await` is tracked, and a change asks again at once. With `Infinity`, only such a change or
 * `refresh` does.
 */
export function poll<T>(fetch: () => Promise<T>, everyMs = 500): Polled<T> {
  let value = $state.raw<T>();
  let error = $state<string>();
  let lost = $state(false);
  let round = $state(0);

  $effect(() => {
    void round;
    return startPolling(
      fetch,
      everyMs,
      {
        value(answer) {
          value = answer;
          error = undefined;
          lost = false;
        },
        error(failure) {
          error = messageOf(failure);
          lost = true;
        },
        overdue: () => (lost = true),
      },
      () => document.hidden,
    );
  });

  // A window that comes back must not go on showing what it held when it was hidden.
  $effect(() => on(document, 'visibilitychange', () => Number.isFinite(everyMs) && !document.hidden && round++));

  return {
    get value() {
      return value;
    },
    get error() {
      return error;
    },
    get lost() {
      return lost;
    },
    refresh: () => void round++,
  };
}
