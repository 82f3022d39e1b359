/** A stretch of time, in Unix milliseconds. */
export interface Period {
  from: number;
  to: number;
}

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const SHORTEST = 2 * SECOND;
const LONGEST = 3660 * DAY;

export const spanOf = ({ from, to }: Period): number => to - from;

/** The moment at a fraction of the way through. */
export const momentAt = (period: Period, fraction: number): number => period.from + spanOf(period) * fraction;

export const fractionAt = (period: Period, moment: number): number => (moment - period.from) / spanOf(period);

/** Makes it `factor` times as long, and moves the moment that was at the fraction `held` to the fraction `placed`. */
export function reframe(period: Period, factor: number, held: number, placed = held): Period {
  const span = Math.round(Math.min(LONGEST, Math.max(SHORTEST, spanOf(period) * factor)));
  const from = Math.max(0, Math.round(momentAt(period, held) - span * placed));
  return { from, to: from + span };
}
