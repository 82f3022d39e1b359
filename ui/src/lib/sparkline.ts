/** A signal that moves by less than this share of its size is drawn that flat, so that noise does not look like news. */
const LEAST_SPAN = 0.04;

/** An SVG path in a box of 100 by 100. A null breaks the line. */
export function sparklinePath(points: readonly (number | null)[], stepped = false): string {
  const known = points.filter((point) => point !== null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const middle = low / 2 + high / 2;
  const span = Math.max(high - low, Math.abs(middle) * LEAST_SPAN) || 1;
  return points
    .map((point, index) => {
      if (point === null) return '';
      const x = ((index / Math.max(1, points.length - 1)) * 100).toFixed(1);
      const y = (50 - ((point - middle) / span) * 100).toFixed(1);
      if ((points[index - 1] ?? null) === null) return `M${x} ${y}h0`;
      return stepped ? `H${x}V${y}` : `L${x} ${y}`;
    })
    .join('');
}
