export const PERIOD_MS = 600_000;
/** More raises than this in one period are a flood. */
export const FLOOD = 10;

export interface Bar {
  fromMs: number;
  /** The busiest period that the bar covers, or null where the journal had not begun. */
  raises: number | null;
}

/** At most `most` bars over the last `hours`. Periods are merged by their peak, so that no flood is averaged away. */
export function bars(periods: number[], fromMs: number, hours: number, most: number): Bar[] {
  const missing = Math.max(0, hours * 6 - periods.length);
  const size = Math.ceil((missing + periods.length) / most);
  return Array.from({ length: Math.ceil((missing + periods.length) / size) }, (_, n) => {
    const first = n * size - missing;
    const covered = periods.slice(Math.max(0, first), Math.max(0, first + size));
    return { fromMs: fromMs + first * PERIOD_MS, raises: covered.length > 0 ? Math.max(...covered) : null };
  });
}
