import type { LiveValue } from '$generated/LiveValue';
import type { Quality } from '$generated/Quality';

/** About four digits, with decimals that change only with the magnitude, so that a column does not jump. */
function rounded(number: number): string {
  const size = Math.abs(number);
  if (size >= 1e15 || (size > 0 && size < 0.001)) return number.toExponential(2);
  if (size > 0 && size < 0.1) return number.toPrecision(3);
  return number.toFixed(size >= 9999.95 ? 0 : size >= 9.995 ? 1 : size >= 0.9995 || size === 0 ? 2 : 3);
}

function elementText(text: string, { data_type, decimals }: LiveValue): string {
  if (data_type === 'string') return text;
  if (data_type === 'bool') return text === 'true' || text === '1' ? 'On' : 'Off';
  const real = data_type === 'float' || data_type === 'double';
  if (real || /e/i.test(text) || (decimals === null && text.includes('.'))) return rounded(Number(text));
  // Padded as text: a 64-bit integer would not survive as a number.
  const [whole, fraction = ''] = text.split('.');
  return decimals || fraction ? `${whole}.${fraction.padEnd(decimals ?? 0, '0')}` : text;
}

/** The last good value, for reading at a glance, or with every digit. Null if there has been none. */
export function readingText(value: LiveValue, exact = false): string | null {
  if (value.elements.length === 0) return null;
  const text = value.elements.map((element) => (exact ? element : elementText(element, value))).join(', ');
  return (value.array_len ?? 0) > value.elements.length ? `${text}, …` : text;
}

/** Null for a tag that only waits for its first read, which is no fault. */
export function readingQuality(value: LiveValue, linkDown: boolean): Quality | null {
  const waiting = ['good', 'uncertain'].includes(value.quality) || (value.quality === 'link_down' && !linkDown);
  return value.elements.length === 0 && waiting ? null : value.quality;
}

const LEAST_TRAIL_POINTS = 15;

/** Padded at its start, so that the first few readings are not stretched into a trend. */
export function trailOf(value: LiveValue): (number | null)[] {
  return [...Array<null>(Math.max(0, LEAST_TRAIL_POINTS - value.trail.length)).fill(null), ...value.trail];
}

/** The tag that tells whether a machine is reached, and the alarm for its loss. */
export const LINK = '$link';

/** `supply_temp` as "Supply temp", for an operator. Any other kind of name is left as it is. */
export function tagLabel(name: string): string {
  return /^[a-z][a-z0-9_]*$/.test(name) ? name.charAt(0).toUpperCase() + name.slice(1).replaceAll('_', ' ') : name;
}
