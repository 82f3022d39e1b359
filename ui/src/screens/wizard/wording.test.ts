import { expect, test } from 'vitest';
import { inFieldWords } from './wording';

test('a key becomes the label of its field', () => {
  expect(inFieldWords('Replies often come too late. Raise response_timeout_ms.')).toBe(
    'Replies often come too late. Raise “Timeout”.',
  );
  expect(inFieldWords('give each its own “unit_id”')).toBe('Give each its own “Unit id”.');
  expect(inFieldWords('`deadband` cannot be negative', 'tags')).toBe('“Deadband” cannot be negative.');
  expect(inFieldWords('`deadband` cannot be negative', 'alarms')).toBe(
    '“Clears once it is back by” cannot be negative.',
  );
});

test('names and values stay as they were typed', () => {
  expect(inFieldWords('tag `min`: `min` must be less than `max`', 'tags')).toBe(
    'Tag “min”: “Lowest expected” must be less than “Highest expected”.',
  );
  expect(inFieldWords('the `constructor` of `my unit_id` is oil_temp')).toBe(
    'The “constructor” of “my unit_id” is oil_temp.',
  );
});

test('a line for a file becomes a thing to press', () => {
  expect(inFieldWords('if it is alone, add own_bus = true to “link”')).toBe(
    'If it is alone, turn on “No other gateway is on this bus” under Advanced.',
  );
});
