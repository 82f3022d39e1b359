import { invoke as send } from '@tauri-apps/api/core';
import { withQuotes } from './format';

/** Calls a command of the app. It rejects with an `Error` whose message is fit to show. */
export async function invoke<T>(command: string, args?: Record<string, unknown>): Promise<T> {
  try {
    return await send<T>(command, args);
  } catch (failure) {
    throw new Error(withQuotes(messageOf(failure)), { cause: failure });
  }
}

export function messageOf(failure: unknown): string {
  return failure instanceof Error ? failure.message : String(failure);
}
