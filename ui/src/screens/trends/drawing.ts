import type uPlot from 'uplot';
import type { TrendLine } from '$generated/TrendLine';

/** Every band and the time axis leave the same room at each side, so that their times line up. */
export const MARGIN = { left: 68, right: 16, top: 24, bottom: 4 };

/** The two x values and each series' two y values are the limits of the axes, and nothing more. */
export const FRAME = {
  ms: 1,
  cursor: { show: false },
  scales: { x: { range: (_, from, to) => [from, to] }, y: { range: (_, low, high) => [low, high] } },
} satisfies Partial<uPlot.Options>;

/**
 * Draws a line from its own segments. uPlot's table of shared times cannot hold lines that were read at different
 * moments, nor one that doubles back because the clock was set back.
 */
export function trace(plot: uPlot, line: TrendLine): uPlot.Series.Paths {
  const [stroke, fill] = [new Path2D(), new Path2D()];
  const [left, right] = [plot.bbox.left - 1e5, plot.bbox.left + plot.bbox.width + 1e5];
  const xOf = (at: number): number => Math.max(left, Math.min(right, plot.valToPos(at, 'x', true)));
  const yOf = (value: number): number => plot.valToPos(value, 'y', true);
  for (const { times_ms, values } of line.segments) {
    const path = new Path2D();
    let [x, y] = [xOf(times_ms[0] ?? 0), yOf(Number(values[0]))];
    const startX = x;
    // A lone reading still leaves a mark.
    path.moveTo(x - 0.5, y);
    for (const [index, at] of times_ms.entries()) {
      x = xOf(at);
      if (line.stepped) path.lineTo(x, y);
      y = yOf(Number(values[index]));
      path.lineTo(x, y);
    }
    stroke.addPath(path);
    if (line.boolean) {
      path.lineTo(x, yOf(0));
      path.lineTo(startX, yOf(0));
      fill.addPath(path);
    }
  }
  const clip = new Path2D();
  clip.rect(plot.bbox.left, plot.bbox.top, plot.bbox.width, plot.bbox.height);
  return { stroke, fill, clip, flags: 3 };
}
