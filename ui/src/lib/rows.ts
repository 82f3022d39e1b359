export interface RowRange {
  offset: number;
  limit: number;
}

/** Rows kept beyond each edge of the view. The range also moves in steps of this, so that scrolling asks seldom. */
const SPARE = 4;

export function visibleRange(top: number, height: number, rowHeight: number): RowRange {
  const first = Math.floor(top / rowHeight / SPARE) * SPARE;
  return { offset: Math.max(0, first - SPARE), limit: Math.ceil(height / rowHeight) + 3 * SPARE };
}
