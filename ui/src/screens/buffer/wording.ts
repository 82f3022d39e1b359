import type { DroppedData } from '$generated/DroppedData';
import { formatCount, formatMoment, plural } from '$lib/format';

/** Such as "1,200 values and 2 alarm events, read from 06:00:00 to 06:10:00". Undefined if there are none. */
export function describeLoss({ values, events, from_ms, to_ms }: DroppedData): string | undefined {
  const what = [values > 0 && plural(values, 'value'), events > 0 && plural(events, 'alarm event')].filter(Boolean);
  if (what.length === 0) return undefined;
  const when =
    from_ms === null || to_ms === null ? '' : `, read from ${formatMoment(from_ms)} to ${formatMoment(to_ms)}`;
  return what.join(' and ') + when;
}

/** An estimate, so it is coarse, and it is rounded down. */
export function describeOutage(hours: number): string {
  if (hours < 2) return `${Math.floor(hours * 60)} min`;
  if (hours < 96) return `${Math.floor(hours)} hours`;
  return hours < 24 * 365 ? `${formatCount(Math.floor(hours / 24))} days` : 'Over a year';
}
