import { expect, test } from 'vitest';
import { historyFit } from './historyFit';

const DEFAULTS = { keep_days: null, max_mb: null };
const UNMEASURED = { measured_bytes_per_day: null, room_bytes: null };
const GB = 2 ** 30;

test('the estimate stands until there is a measurement', () => {
  const estimated = historyFit(DEFAULTS, UNMEASURED, 8 * GB);
  expect(estimated).toMatchObject({ fallsShort: true, title: 'Only about 1.3 days will fit' });
  expect(estimated?.text).toContain('as an estimate');
  const measured = historyFit(DEFAULTS, { ...UNMEASURED, measured_bytes_per_day: GB / 8 }, 8 * GB);
  expect(measured?.fallsShort).toBe(false);
  expect(measured?.text).toContain('as measured');
});

test('a small disk counts, and keeping nothing needs no forecast', () => {
  expect(historyFit(DEFAULTS, { ...UNMEASURED, room_bytes: GB / 2 }, GB)?.title).toBe('Only about 12 hours will fit');
  expect(historyFit({ ...DEFAULTS, keep_days: 0 }, UNMEASURED, GB)).toBeUndefined();
});
