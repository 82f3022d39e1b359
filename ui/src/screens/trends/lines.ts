import type { TrendLine } from '$generated/TrendLine';
import type { TrendTag } from '$generated/TrendTag';
import { dotted } from '$lib/format';
import { LINK } from '$lib/reading';

/** A line, and the place of its tag in the legend, which gives its colour. */
export interface Pen {
  line: TrendLine;
  colour: number;
}

/** One band of the chart: the lines of one unit, or one boolean. */
export interface Band {
  key: string;
  title: string;
  boolean: boolean;
  pens: Pen[];
}

export const keyOf = ({ device, tag, element }: TrendTag): string => JSON.stringify([device, tag, element]);

export const stemOf = ({ tag }: TrendTag): string => (tag === LINK ? 'Link to the machine' : tag);

export const nameOf = (tag: TrendTag): string => stemOf(tag) + (tag.element === null ? '' : `[${tag.element}]`);

/** Numbers with no unit may have nothing in common, so only those of one name share a band. Booleans come last. */
export function bandsOf(tags: TrendTag[], lines: TrendLine[]): Band[] {
  const bands = new Map<string, Band>();
  for (const [colour, tag] of tags.entries()) {
    for (const line of lines.filter((line) => keyOf(line.tag) === keyOf(tag))) {
      const key = line.boolean ? keyOf(tag) : line.unit || tag.tag;
      const pens = [...(bands.get(key)?.pens ?? []), { line, colour }];
      const names = [...new Set(pens.map((pen) => pen.line.tag.tag))].join(', ');
      const title = line.boolean ? dotted(nameOf(tag), tag.device) : dotted(line.unit, names);
      bands.set(key, { key, title, boolean: line.boolean, pens });
    }
  }
  return [...bands.values()].sort((a, b) => Number(a.boolean) - Number(b.boolean));
}

/** A band's axis, with room above and below its lines. */
export function limitsOf({ boolean, pens }: Band): [number, number] {
  if (boolean) return [-0.15, 1.15];
  const low = Math.min(...pens.map(({ line }) => Number(line.min)));
  const high = Math.max(...pens.map(({ line }) => Number(line.max)));
  // A span too small for doubles to divide into ticks is drawn as flat.
  const margin = high - low > Math.abs(high) * 1e-12 ? (high - low) * 0.08 : Math.abs(high) * 0.02 || 1;
  return [low - margin, high + margin];
}

/** The last point at or before a moment, or nothing in a gap. After a clock was set back, the later pass counts. */
export function pointAt(line: TrendLine, moment: number): { at: number; value: string } | undefined {
  for (const { times_ms, values } of [...line.segments].reverse()) {
    if (moment < (times_ms[0] ?? Infinity) || moment > (times_ms.at(-1) ?? -Infinity)) continue;
    const after = times_ms.findIndex((at) => at > moment);
    const index = (after < 0 ? times_ms.length : after) - 1;
    return { at: times_ms[index] ?? moment, value: values[index] ?? '' };
  }
  return undefined;
}

export const shown = (line: TrendLine, value: string): string =>
  line.boolean ? (value === '1' ? 'On' : 'Off') : value;

/** With one more decimal than the values have. */
export function formatMean({ mean, min, max }: TrendLine): string {
  if (mean === null) return '–';
  if (Math.abs(mean) >= 1e15 || /e/.test(min + max)) return mean.toPrecision(6);
  const decimals = Math.max(...[min, max].map((value) => value.split('.')[1]?.length ?? 0));
  return mean.toFixed(Math.min(6, decimals + 1));
}

/** Labels that fit beside the axis, and still differ from each other. */
export function formatTicks(ticks: number[]): string[] {
  const spelt = (options: Intl.NumberFormatOptions): string[] =>
    ticks.map((tick) => (tick + 0).toLocaleString('en-US', { useGrouping: false, ...options }));
  const step = Math.abs((ticks[1] ?? 0) - (ticks[0] ?? 0));
  const decimals = Math.max(
    0,
    ...spelt({ maximumSignificantDigits: 15 }).map((label) => label.split('.')[1]?.length ?? 0),
  );
  const plain = spelt({ minimumFractionDigits: Math.min(20, decimals), maximumFractionDigits: Math.min(20, decimals) });
  if (plain.every((label) => label.length <= 8)) return plain;
  const short = spelt({ notation: step >= 1 ? 'compact' : 'scientific', maximumSignificantDigits: 5 });
  return new Set(short).size === short.length ? short : plain.map((label) => `…${label.slice(-6)}`);
}
