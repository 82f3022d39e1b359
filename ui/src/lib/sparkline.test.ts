import { expect, test } from 'vitest';
import { sparklinePath } from './sparkline';

test('no line crosses a gap', () => {
  expect(sparklinePath([0, 10, null, 5, 0])).toBe('M0.0 100.0h0L25.0 0.0M75.0 50.0h0L100.0 100.0');
});

test('a constant, or noise on one, lies in the middle', () => {
  expect(sparklinePath([0, 0])).toBe('M0.0 50.0h0L100.0 50.0');
  expect(sparklinePath([999.8, 1000.2])).toBe('M0.0 50.5h0L100.0 49.5');
});

test('no readings draw nothing', () => {
  expect(sparklinePath([null, null])).toBe('');
});
