import { expect, test } from 'vitest';
import { sparklinePath } from './sparkline';

test('no line crosses a gap', () => {
  expect(sparklinePath([0, 10, null, 5, 0])).toBe('M0 100h0L250 0M750 50h0L1000 100');
});

test('a constant, or noise on one, lies in the middle', () => {
  expect(sparklinePath([0, 0])).toBe('M0 50h0L1000 50');
  expect(sparklinePath([999.6, 1000.4])).toBe('M0 51h0L1000 49');
});

test('no readings draw nothing', () => {
  expect(sparklinePath([null, null])).toBe('');
});

test('a level stretch keeps only its ends', () => {
  expect(sparklinePath([0, 0, 0, 1, 1, 1])).toBe('M0 100h0L400 100L600 0L1000 0');
  expect(sparklinePath([0, 0, 0, 1, 1, 1], true)).toBe('M0 100h0H400V100H600V0H1000V0');
});
