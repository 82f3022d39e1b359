/** A signal that moves by less than this share of its size is drawn that flat, so that noise does not look like news. */
const LEAST_SPAN = 0.04;
/** Whole numbers are much quicker to write and to parse. */
export const BOX = { width: 1000, height: 100 };

/** An SVG path in `BOX`. A null breaks the line. */
export function sparklinePath(points: readonly (number | null)[], stepped = false): string {
  let [low, high] = [Infinity, -Infinity];
  for (const point of points) {
    low = Math.min(low, point ?? low);
    high = Math.max(high, point ?? high);
  }
  const middle = low / 2 + high / 2;
  const span = Math.max(high - low, Math.abs(middle) * LEAST_SPAN) || 1;
  const levels = points.map((point) =>
    point === null ? null : Math.round((0.5 - (point - middle) / span) * BOX.height),
  );
  let path = '';
  levels.forEach((y, index) => {
    const before = levels[index - 1] ?? null;
    if (y === null || (y === before && y === levels[index + 1])) return;
    const x = Math.round((index / Math.max(1, points.length - 1)) * BOX.width);
    path += before === null ? `M${x} ${y}h0` : stepped ? `H${x}V${y}` : `L${x} ${y}`;
  });
  return path;
}
