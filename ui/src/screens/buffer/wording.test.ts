import { expect, test } from 'vitest';
import { describeLoss, describeOutage } from './wording';

test('the outage that fits is never overstated', () => {
  expect([0, 1.99, 47.9, 119.9, 1e6].map(describeOutage)).toEqual([
    '0 min',
    '119 min',
    '47 hours',
    '4 days',
    'Over a year',
  ]);
});

test('a loss gives what went, and when it was read', () => {
  const at = (minute: number) => new Date(2020, 2, 1, 6, minute).getTime();
  expect(describeLoss({ values: 0, events: 0, from_ms: null, to_ms: null })).toBeUndefined();
  expect(describeLoss({ values: 1200, events: 1, from_ms: at(0), to_ms: at(10) })).toBe(
    '1,200 values and 1 alarm event, read from 2020-03-01 06:00:00 to 2020-03-01 06:10:00',
  );
});
