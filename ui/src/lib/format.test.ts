import { expect, test } from 'vitest';
import {
  dotted,
  formatAge,
  formatBytes,
  formatDuration,
  formatMoment,
  formatPercent,
  plural,
  sentence,
} from './format';

test('ages round down, and a clock that stepped back gives none', () => {
  expect([-5000, 59_999, 60_000, 3_600_000, 12_000_000, 187_200_000, 3.5e9].map(formatAge)).toEqual([
    '0 s',
    '59 s',
    '1 min',
    '1 h',
    '3 h 20 min',
    '2 d 4 h',
    '40 d',
  ]);
});

test('short spans keep their detail', () => {
  expect([0.42, 250, 999.7, 1500, 90_000].map(formatDuration)).toEqual(['0.4 ms', '250 ms', '1 s', '1.5 s', '1 min']);
});

test('sizes never take four digits', () => {
  expect([0, 999, 1000, 150 * 1024, 2 ** 30].map(formatBytes)).toEqual(['0 B', '999 B', '1.0 KB', '150 KB', '1.0 GB']);
});

test('a percentage does not round to empty or full', () => {
  expect([0, 0.0001, 0.5, 0.999, 1, 1.8].map(formatPercent)).toEqual(['0%', '<1%', '50%', '99%', '100%', '180%']);
});

test('a moment of another day carries its date', () => {
  const at = new Date(2026, 2, 1, 6, 5, 9).getTime();
  expect(formatMoment(at, at + 1000)).toBe('06:05:09');
  expect(formatMoment(at, at + 86_400_000)).toBe('2026-03-01 06:05:09');
});

test('words', () => {
  expect(sentence('did you mean `float`?')).toBe('Did you mean “float”?');
  expect([plural(1, 'tag'), plural(65534, 'tag')]).toEqual(['1 tag', '65,534 tags']);
  expect(['no answer', 'site.toml is empty.'].map(sentence)).toEqual(['No answer.', 'site.toml is empty.']);
});

test('a name that runs right to left keeps to its own place', () => {
  expect(dotted('ohio', null, 'خط', false, '2')).toBe('ohio · \u2068خط\u2069 · 2');
});
