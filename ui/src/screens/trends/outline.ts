/** In the canvas's pixels. */
export interface Spot {
  x: number;
  y: number;
}

/** One column of the canvas, inked from `top` to `bottom`. */
export interface Bar {
  left: number;
  top: number;
  bottom: number;
}

/** A line doubles back within a column when it travels this many times the height that it covers there. */
const DOUBLED = 1.2;

/**
 * Splits a line into strokes, and bars for the columns in which it only goes up and down. Without a GPU, a stroke
 * that crosses itself thousands of times takes most of a second, and looks no different. No peak is left out.
 */
export function outline(spots: readonly Spot[], columnWidth: number): { strokes: Spot[][]; bars: Bar[] } {
  const [strokes, bars]: [Spot[][], Bar[]] = [[], []];
  let stroke: Spot[] = [];
  let before: Spot | undefined;
  for (const { left, within } of columnsOf(spots, columnWidth)) {
    const near = before && Math.abs(before.x - left) <= columnWidth ? [before] : [];
    const levels = [...near, ...within].map(({ y }) => y);
    const [top, bottom] = [Math.min(...levels), Math.max(...levels)];
    const travel = levels.reduce((sum, y, index) => sum + Math.abs(y - (levels[index - 1] ?? y)), 0);
    if (bottom - top > columnWidth && travel > (bottom - top) * DOUBLED) {
      bars.push({ left, top, bottom });
      if (near.length === 0) stroke.push(...within.slice(0, 1));
      if (stroke.length > 1) strokes.push(stroke);
      stroke = within.slice(-1);
    } else {
      stroke.push(...within);
    }
    before = within.at(-1);
  }
  if (stroke.length > 1) strokes.push(stroke);
  return { strokes, bars };
}

/** In the line's own order, so one that goes back in time visits a column twice. */
function columnsOf(spots: readonly Spot[], width: number): { left: number; within: Spot[] }[] {
  const columns = [];
  let column: { left: number; within: Spot[] } | undefined;
  for (const spot of spots) {
    const left = Math.floor(spot.x / width) * width;
    if (column?.left !== left) columns.push((column = { left, within: [] }));
    column.within.push(spot);
  }
  return columns;
}
