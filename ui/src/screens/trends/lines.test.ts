import { expect, test } from 'vitest';
import type { TrendLine } from '$generated/TrendLine';
import { bandsOf, formatMean, formatTicks, limitsOf, nameOf, pointAt } from './lines';
import { reframe } from './period';

function line(tag: string, rest: Partial<TrendLine> = {}): TrendLine {
  const blank = { unit: null, boolean: false, stepped: false, segments: [], min: '1', max: '1', mean: null };
  return { tag: { device: 'plc', tag, element: null }, ...blank, ...rest };
}

test('a value is read from the point before the cursor, and never across a gap', () => {
  const segments = [
    { times_ms: [0, 10, 20], values: ['1', '2', '2'] },
    { times_ms: [50, 60], values: ['18446744073709551615', '4'] },
  ];
  const found = [-1, 0, 15, 20, 30, 55, 61].map((moment) => pointAt(line('t', { segments }), moment)?.value);
  expect(found).toEqual([undefined, '1', '2', '2', undefined, '18446744073709551615', undefined]);
});

test('a line is named by its tag and element, and the link in words', () => {
  const tags = [line('zones').tag, { ...line('zones').tag, element: 0 }, line('$link').tag];
  expect(tags.map(nameOf)).toEqual(['zones', 'zones[0]', 'Link to the machine']);
});

test('lines share a band by unit, and each boolean has its own at the bottom', () => {
  const lines = [line('run', { boolean: true }), line('a', { unit: '°F' }), line('n'), line('b', { unit: '°F' })];
  const bands = bandsOf(
    lines.map(({ tag }) => tag),
    lines,
  );
  expect(bands.map(({ title, pens }) => [title, pens.map(({ colour }) => colour)])).toEqual([
    ['°F · a, b', [1, 3]],
    ['n', [2]],
    ['run · plc', [0]],
  ]);
  expect(bands.map(limitsOf)[1]).toEqual([0.98, 1.02]);
});

test('ticks are short and distinct', () => {
  expect(formatTicks([44, 44.5, 45])).toEqual(['44.0', '44.5', '45.0']);
  expect(formatTicks([2e9, 3e9])).toEqual(['2B', '3B']);
  expect(formatTicks([4000000010, 4000000020])).toEqual(['…000010', '…000020']);
});

test('a mean has one more decimal than its values', () => {
  expect(formatMean(line('t', { min: '1.5', max: '3.0', mean: 2.34567 }))).toBe('2.35');
});

test('zooming keeps the moment under the pointer, within limits', () => {
  expect(reframe({ from: 100_000, to: 200_000 }, 0.5, 0.2)).toEqual({ from: 110_000, to: 160_000 });
  expect(reframe({ from: 100_000, to: 200_000 }, 1, 0.5, 0.75)).toEqual({ from: 75_000, to: 175_000 });
  expect(reframe({ from: 100_000, to: 200_000 }, 1e-9, 0)).toEqual({ from: 100_000, to: 102_000 });
});
