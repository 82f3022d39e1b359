import type { TrialTag } from '$generated/TrialTag';

/** A decimal comma counts as a point. Undefined for an empty text, and NaN for one that is no clear number. */
export function readNumber(text: string): number | undefined {
  const typed = text.trim();
  if (typed === '') return undefined;
  // 1,000 is one in some plants and a thousand in others.
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(typed)) return NaN;
  const number = Number(typed.replace(',', '.'));
  return Number.isFinite(number) ? number : NaN;
}

/** `1-10, 247` as each of its numbers. Undefined for an empty text. */
export function readList(text: string, label: string, most: number): number[] | undefined {
  const parts = text
    .replace(/\s*[-–]\s*/g, '-')
    .split(/[\s,;]+/)
    .filter(Boolean);
  const numbers = parts.flatMap((part) => {
    const [, from, to = from] = /^(\d+)(?:-(\d+))?$/.exec(part) ?? [];
    const [first, last] = [Number(from), Number(to)];
    if (!(first <= last && last <= most && last - first < 256)) {
      throw new Error(`${label}: “${part}” is not a number up to ${most}, or a short range such as 1-10.`);
    }
    return Array.from({ length: last - first + 1 }, (_, step) => first + step);
  });
  return numbers.length > 0 ? numbers : undefined;
}

/** Seven digits of a long fraction, which is all that a 32-bit float holds. Anything else stays exact. */
export function shortened(text: string): string {
  if (!/^-?\d+\.\d{7,}(e[-+]?\d+)?$/.test(text)) return text;
  return String(Number(Number(text).toPrecision(Math.min(21, Math.max(7, text.indexOf('.'))))));
}

/** A flag reads On or Off, as it does on the machine's own screen. */
export function shownElements({ elements, is_flag }: TrialTag): string[] {
  return elements.map((text) => (is_flag ? (text === 'true' || text === '1' ? 'On' : 'Off') : shortened(text)));
}
