import { expect, test } from 'vitest';
import { layOut, TILE_HEIGHT, tilePosition, tileScale, visibleTiles } from './layout';

test('tiles grow only while the whole fleet fits', () => {
  expect([3, 12, 15, 40].map((machines) => tileScale(machines, 1790, 910))).toEqual([1.6, 1.4, 1.2, 1]);
  expect(tileScale(2, 910, 600)).toBe(1);
});

test('a group fills the room beside the last, and goes on below', () => {
  const { runs } = layOut([1, 6, 2], 900);
  expect(runs.map(({ group, count, column, top }) => `${group}: ${count} at ${column}, ${top}`)).toEqual([
    '0: 1 at 0, 0',
    '1: 2 at 1, 0',
    '1: 3 at 0, 224',
    '1: 1 at 0, 448',
    '2: 2 at 1, 448',
  ]);
});

test.each([700, 900, 1800])('at %i px, no tiles overlap and all in view are fetched', (width) => {
  const counts = [1, 2, 400, 1, 1, 1, 7, 3, 2, 60];
  const layout = layOut(counts, width);
  const places = Array.from({ length: counts.reduce((a, b) => a + b) }, (_, index) => tilePosition(layout, index));
  expect(new Set(places.map(({ left, top }) => `${left} ${top}`)).size).toBe(places.length);
  for (let scrolled = 0; scrolled < layout.height; scrolled += 97) {
    const { offset, limit } = visibleTiles(layout, scrolled, 900);
    const inView = places.flatMap(({ top }, index) =>
      top + TILE_HEIGHT > scrolled && top < scrolled + 900 ? index : [],
    );
    expect(inView.filter((index) => index < offset || index >= offset + limit)).toEqual([]);
    expect(limit).toBeLessThan(60);
  }
});
