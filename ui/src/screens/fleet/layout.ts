import type { RowRange } from '$lib/rows';

export const TILE_HEIGHT = 180;
export const HEADING_HEIGHT = 32;
export const GAP = 12;
const LEAST_TILE_WIDTH = 284;
const ENLARGEMENTS = [1.6, 1.4, 1.2];

/** Tiles of one group, under one heading. */
export interface Run {
  group: number;
  continued: boolean;
  /** Of its first tile, among all. */
  index: number;
  count: number;
  column: number;
  /** Of its heading. */
  top: number;
}

export interface Layout {
  columns: number;
  tileWidth: number;
  /** From one row of tiles to the next. */
  pitch: number;
  height: number;
  runs: Run[];
}

function grid(width: number, scale: number): { columns: number; pitch: number } {
  const columns = Math.max(1, Math.floor((width + GAP) / (LEAST_TILE_WIDTH * scale + GAP)));
  return { columns, pitch: Math.round(TILE_HEIGHT * scale) + GAP };
}

/** Tiles grow, to be read from further away, as far as all of them still fit the screen. */
export function tileScale(machines: number, width: number, height: number): number {
  const fits = (scale: number): boolean => {
    const { columns, pitch } = grid(width, scale);
    return columns >= 3 && Math.ceil(machines / columns) * (HEADING_HEIGHT + pitch) <= height;
  };
  return ENLARGEMENTS.find(fits) ?? 1;
}

/** Groups flow like text: one starts in the room beside the last, and goes on below, so that little screen is empty. */
export function layOut(counts: number[], width: number, scale = 1): Layout {
  const { columns, pitch } = grid(width, scale);
  const runs: Run[] = [];
  let [index, column, top, height] = [0, 0, 0, 0];
  counts.forEach((total, group) => {
    for (let left = total; left > 0;) {
      if (column >= columns) [column, top] = [0, height];
      // A last row that is not full gets its own heading, so that the next group can start beside it.
      const whole = group === counts.length - 1 ? left : left - (left % columns);
      const count = column === 0 && whole > 0 ? whole : Math.min(left, columns - column);
      runs.push({ group, continued: left < total, index, count, column, top });
      height = top + HEADING_HEIGHT + Math.ceil(count / columns) * pitch;
      index += count;
      column += count;
      left -= count;
    }
  });
  return { columns, tileWidth: (width - GAP * (columns - 1)) / columns, pitch, height, runs };
}

export function columnLeft(layout: Layout, column: number): number {
  return Math.round(column * (layout.tileWidth + GAP));
}

export function tilePosition(layout: Layout, index: number): { left: number; top: number } {
  const run = layout.runs.findLast((run) => run.index <= index) ?? { index: 0, column: 0, top: 0 };
  const place = index - run.index;
  return {
    left: columnLeft(layout, run.column + (place % layout.columns)),
    top: run.top + HEADING_HEIGHT + Math.floor(place / layout.columns) * layout.pitch,
  };
}

/** The tiles in view, and a row more on either side. */
export function visibleTiles(layout: Layout, scrolled: number, height: number): RowRange {
  const tilesAbove = (y: number): number =>
    layout.runs.reduce((sum, { top, count }) => {
      const rows = Math.max(0, Math.ceil((y - top - HEADING_HEIGHT) / layout.pitch));
      return sum + Math.min(count, rows * layout.columns);
    }, 0);
  // A fixed limit also covers machines that the layout does not know of yet.
  return {
    offset: tilesAbove(scrolled - 2 * layout.pitch),
    limit: (Math.ceil(height / layout.pitch) + 3) * layout.columns,
  };
}
