import { expect, test } from 'vitest';
import { outline, type Spot } from './outline';

const line = (...pairs: [number, number][]): Spot[] => pairs.map(([x, y]) => ({ x, y }));

test('a line with room between its points is one stroke', () => {
  const spots = line([0, 0], [10, 90], [20, 0], [30, 90]);
  expect(outline(spots, 2)).toEqual({ strokes: [spots], bars: [] });
});

test('a steep rise is still a stroke', () => {
  const spots = line([0, 0], [10, 0], [10.5, 40], [11, 90], [20, 90]);
  expect(outline(spots, 2)).toEqual({ strokes: [spots], bars: [] });
});

test('a spike within one column is a bar that both strokes reach', () => {
  expect(outline(line([0, 50], [10, 50], [10.5, 3], [11, 50], [20, 50]), 2)).toEqual({
    strokes: [line([0, 50], [10, 50]), line([11, 50], [20, 50])],
    bars: [{ left: 10, top: 3, bottom: 50 }],
  });
});

test('every point of a noisy line is inked, and nothing beyond its peaks', () => {
  const spots = Array.from({ length: 2000 }, (_, index) => ({ x: index / 2, y: (index * index * 7919) % 101 }));
  const { strokes, bars } = outline(spots, 2);
  const stroked = new Set(strokes.flat());
  const barred = ({ x, y }: Spot) =>
    bars.some(({ left, top, bottom }) => x >= left && x < left + 2 && y >= top && y <= bottom);
  expect(spots.filter((spot) => !stroked.has(spot) && !barred(spot))).toEqual([]);
  expect(bars.length).toBeGreaterThan(400);
  for (const { left, top, bottom } of bars) {
    const around = spots.filter(({ x }) => x >= left - 2 && x < left + 2).map(({ y }) => y);
    expect(around).toEqual(expect.arrayContaining([top, bottom]));
  }
});
