import type uPlot from 'uplot';
import type { TrendLine } from '$generated/TrendLine';
import type { TrendSegment } from '$generated/TrendSegment';
import { outline, type Spot } from './outline';

const LINE_WIDTH = 1.75;

/** Every band and the time axis leave the same room at each side, so that their times line up. */
export const MARGIN = { left: 68, right: 16, top: 24, bottom: 4 };

/** The two x values and the one series' two y values are the limits of the axes, and nothing more. */
export const FRAME = {
  ms: 1,
  cursor: { show: false },
  scales: { x: { range: (_, from, to) => [from, to] }, y: { range: (_, low, high) => [low, high] } },
} satisfies Partial<uPlot.Options>;

/**
 * Draws a line from its own segments. uPlot's table of shared times cannot hold lines that were read at different
 * moments, nor one that doubles back because the clock was set back.
 */
export function trace(plot: uPlot, line: TrendLine, colour: string): void {
  const { ctx: canvas, bbox: box } = plot;
  const [stroke, shade] = [new Path2D(), new Path2D()];
  const lineWidth = LINE_WIDTH * devicePixelRatio;
  const columnWidth = Math.round(lineWidth);
  const ground = plot.valToPos(0, 'y', true);
  canvas.save();
  canvas.beginPath();
  canvas.rect(box.left, box.top, box.width, box.height);
  canvas.clip();
  Object.assign(canvas, { fillStyle: colour, strokeStyle: colour, lineWidth, lineJoin: 'round' });
  for (const segment of line.segments) {
    const spots = spotsOf(plot, segment, line.stepped);
    const { strokes, bars } = outline(spots, columnWidth);
    for (const run of strokes) {
      run.forEach(({ x, y }, index) => (index === 0 ? stroke.moveTo(x, y) : stroke.lineTo(x, y)));
    }
    // One by one, which is much quicker than as a path.
    for (const { left, top, bottom } of bars) {
      canvas.fillRect(left, Math.round(top - columnWidth / 2), columnWidth, Math.round(bottom - top) + columnWidth);
    }
    if (line.boolean) {
      shade.moveTo(spots[0]?.x ?? 0, ground);
      for (const { x, y } of spots) shade.lineTo(x, y);
      shade.lineTo(spots.at(-1)?.x ?? 0, ground);
    }
  }
  canvas.stroke(stroke);
  canvas.globalAlpha = 0.2;
  canvas.fill(shade);
  canvas.restore();
}

function spotsOf(plot: uPlot, { times_ms, values }: TrendSegment, stepped: boolean): Spot[] {
  const [left, right] = [plot.bbox.left - 1e5, plot.bbox.left + plot.bbox.width + 1e5];
  const spots: Spot[] = [];
  for (const [index, at] of times_ms.entries()) {
    const x = Math.max(left, Math.min(right, plot.valToPos(at, 'x', true)));
    const y = plot.valToPos(Number(values[index]), 'y', true);
    const before = spots.at(-1);
    // A lone reading still leaves a mark.
    if (!before) spots.push({ x: x - 0.5, y });
    else if (stepped) spots.push({ x, y: before.y });
    spots.push({ x, y });
  }
  return spots;
}
