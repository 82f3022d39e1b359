import type { Severity } from '$generated/Severity';

/** A value of `data-tone`. `unknown` is for whatever cannot be trusted: a bad reading, a lost link. */
export type Tone = Severity | 'unknown' | 'neutral';

export const SEVERITY_WORDS: Record<Severity, string> = {
  critical: 'Critical',
  high: 'High',
  medium: 'Medium',
  low: 'Low',
};
