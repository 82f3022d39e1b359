import type { RowRange } from '$lib/rows';

export const TILE_HEIGHT = 180;
export const HEADING_HEIGHT = 32;
export const GAP = 12;
const LEAST_TILE_WIDTH = 284;
const PITCH = TILE_HEIGHT + GAP;

export interface PlacedGroup {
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
  height: number;
  groups: PlacedGroup[];
}

/** Groups flow like words: one that fits beside the last shares its row, so that small areas leave no empty screen. */
export function layOut(counts: number[], width: number): Layout {
  const columns = Math.max(1, Math.floor((width + GAP) / (LEAST_TILE_WIDTH + GAP)));
  let [index, column, top, height] = [0, 0, 0, 0];
  const groups = counts.map((count) => {
    if (column + count > columns) [column, top] = [0, height];
    const placed = { index, count, column, top };
    height = top + HEADING_HEIGHT + Math.ceil(count / columns) * PITCH;
    index += count;
    column += count;
    return placed;
  });
  return { columns, tileWidth: (width - GAP * (columns - 1)) / columns, height, groups };
}

export function columnLeft(layout: Layout, column: number): number {
  return Math.round(column * (layout.tileWidth + GAP));
}

export function tilePosition(layout: Layout, index: number): { left: number; top: number } {
  const group = layout.groups.findLast((group) => group.index <= index) ?? { index: 0, column: 0, top: 0 };
  const place = index - group.index;
  return {
    left: columnLeft(layout, group.column + (place % layout.columns)),
    top: group.top + HEADING_HEIGHT + Math.floor(place / layout.columns) * PITCH,
  };
}

/** The tiles in view, and a row more on either side. */
export function visibleTiles(layout: Layout, scrolled: number, height: number): RowRange {
  const tilesAbove = (y: number): number =>
    layout.groups.reduce((sum, { top, count }) => {
      const rows = Math.max(0, Math.ceil((y - top - HEADING_HEIGHT) / PITCH));
      return sum + Math.min(count, rows * layout.columns);
    }, 0);
  // A fixed limit also covers machines that the layout does not know of yet.
  return { offset: tilesAbove(scrolled - 2 * PITCH), limit: (Math.ceil(height / PITCH) + 3) * layout.columns };
}
