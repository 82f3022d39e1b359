import { beforeEach, expect, test, vi } from 'vitest';
import { invoke, NEEDS_PIN, onPinNeeded } from './invoke';
import { startPolling } from './poller';

const send = vi.hoisted(() => vi.fn());
vi.mock('@tauri-apps/api/core', () => ({ invoke: send }));
const ask = vi.fn();

beforeEach(() => {
  send.mockReset().mockRejectedValueOnce({ needs_pin: true }).mockResolvedValue('done');
  onPinNeeded(ask.mockReset());
});

test('a refused call goes on once the PIN is given', async () => {
  ask.mockResolvedValue(true);
  expect(await invoke('save', { form: 1 })).toBe('done');
  expect(send.mock.calls).toEqual(Array(2).fill(['save', { form: 1 }]));
});

test('it fails if the PIN is not given', async () => {
  ask.mockResolvedValue(false);
  await expect(invoke('save')).rejects.toThrow(NEEDS_PIN);
  expect(send).toHaveBeenCalledOnce();
});

test('a polled call never asks', async () => {
  const failure = await new Promise((error) => {
    const events = { value: error, error, overdue: vi.fn() };
    startPolling(() => invoke('trial'), Infinity, events, vi.fn());
  });
  expect(failure).toHaveProperty('message', NEEDS_PIN);
  expect(ask).not.toHaveBeenCalled();
});
