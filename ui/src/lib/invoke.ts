import { invoke as send } from '@tauri-apps/api/core';
import { withQuotes } from './format';

export const NEEDS_PIN = 'This needs the engineer’s PIN.';

let askForPin = (): Promise<boolean> => Promise.resolve(false);
let unprompted = false;

/**
 * Calls a command of the app. One that is refused for want of the PIN asks for it, and then goes on.
 * It rejects with an `Error` whose message is fit to show.
 */
export async function invoke<T>(command: string, args?: Record<string, unknown>): Promise<T> {
  const mayAsk = !unprompted;
  for (;;) {
    try {
      return await send<T>(command, args);
    } catch (failure) {
      if (!needsPin(failure)) throw new Error(withQuotes(messageOf(failure)), { cause: failure });
      if (!mayAsk || !(await askForPin())) throw new Error(NEEDS_PIN, { cause: failure });
    }
  }
}

/** For work that nobody has just asked for: the calls that it makes before its first `await` bring up no keypad. */
export function withoutPrompt<T>(work: () => T): T {
  const before = unprompted;
  unprompted = true;
  try {
    return work();
  } finally {
    unprompted = before;
  }
}

/** `ask` says whether the PIN was given. */
export function onPinNeeded(ask: () => Promise<boolean>): void {
  askForPin = ask;
}

function needsPin(failure: unknown): boolean {
  return typeof failure === 'object' && failure !== null && 'needs_pin' in failure;
}

export function messageOf(failure: unknown): string {
  return failure instanceof Error ? failure.message : String(failure);
}
