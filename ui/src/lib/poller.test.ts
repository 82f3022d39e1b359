import { beforeEach, expect, test, vi } from 'vitest';
import { OVERDUE_MS, startPolling } from './poller';

beforeEach(() => void vi.useFakeTimers());

const listener = () => ({ value: vi.fn(), error: vi.fn(), overdue: vi.fn() });
const after = (ms: number) => new Promise((resolve) => setTimeout(() => resolve('answer'), ms));

test('a silent engine is reported, and is not asked again meanwhile', async () => {
  const [on, fetch] = [listener(), vi.fn(() => after(OVERDUE_MS * 2))];
  const stop = startPolling(fetch, 100, on, () => false);
  await vi.advanceTimersByTimeAsync(OVERDUE_MS + 1);
  expect(on.overdue).toHaveBeenCalledOnce();
  expect(fetch).toHaveBeenCalledOnce();
  await vi.advanceTimersByTimeAsync(OVERDUE_MS);
  expect(on.value).toHaveBeenCalledWith('answer');
  stop();
});

test('an answer that comes after the stop is dropped', async () => {
  const on = listener();
  startPolling(
    () => after(50),
    100,
    on,
    () => false,
  )();
  await vi.advanceTimersByTimeAsync(OVERDUE_MS * 2);
  expect(on.value).not.toHaveBeenCalled();
  expect(on.overdue).not.toHaveBeenCalled();
});

test('it goes on after an error, and rests while paused', async () => {
  let paused = false;
  const on = listener();
  const stop = startPolling(
    () => Promise.reject('no'),
    100,
    on,
    () => paused,
  );
  await vi.advanceTimersByTimeAsync(250);
  expect(on.error).toHaveBeenCalledTimes(3);
  paused = true;
  await vi.advanceTimersByTimeAsync(1000);
  expect(on.error).toHaveBeenCalledTimes(3);
  paused = false;
  await vi.advanceTimersByTimeAsync(100);
  expect(on.error).toHaveBeenCalledTimes(4);
  stop();
});
