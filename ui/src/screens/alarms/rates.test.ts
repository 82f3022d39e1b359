import { expect, test } from 'vitest';
import { PERIOD_MS, bars } from './rates';

test('merging periods keeps their peak', () => {
  expect(bars([0, 40, 1, 2, 0, 0], 0, 1, 3).map((bar) => bar.raises)).toEqual([40, 2, 0]);
});

test('time before the journal began is not shown as quiet', () => {
  expect(bars([3], 5 * PERIOD_MS, 1, 3)).toEqual([
    { fromMs: 0, raises: null },
    { fromMs: 2 * PERIOD_MS, raises: null },
    { fromMs: 4 * PERIOD_MS, raises: 3 },
  ]);
});
