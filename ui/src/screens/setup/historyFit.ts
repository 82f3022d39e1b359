import type { HistoryForm } from '$generated/HistoryForm';
import type { HistoryHealth } from '$generated/HistoryHealth';
import { formatBytes, plural } from '$lib/format';

export const DEFAULT_DAYS = 30;
export const DEFAULT_MB = 10240;

export interface Fit {
  fallsShort: boolean;
  title: string;
  text: string;
}

type Growth = Pick<HistoryHealth, 'measured_bytes_per_day' | 'room_bytes'>;

function lengthOf(days: number): string {
  const [count, unit] = days < 1 ? [days * 24, 'hour'] : [days, 'day'];
  const rounded = count < 10 ? Number(count.toFixed(1)) : Math.floor(count);
  return Number.isInteger(rounded) ? plural(rounded, unit) : `${rounded} ${unit}s`;
}

/** How much history the limits in the form will keep. Nothing where none is recorded. */
export function historyFit(form: HistoryForm, history: Growth, estimatedPerDay: number): Fit | undefined {
  const [days, limit] = [form.keep_days ?? DEFAULT_DAYS, (form.max_mb ?? DEFAULT_MB) * 2 ** 20];
  const perDay = history.measured_bytes_per_day ?? estimatedPerDay;
  if (days <= 0 || limit <= 0 || perDay <= 0) return undefined;
  const room = Math.min(limit, history.room_bytes ?? limit);
  const basis =
    history.measured_bytes_per_day === null
      ? 'as an estimate: 1 byte for a 16-bit value, 2 for a wider one, and a change at every tenth read of a tag that is reported on change'
      : 'as measured';
  const rate = `History grows by ${formatBytes(perDay)} a day, ${basis}.`;
  const needed = formatBytes(perDay * days);
  if (perDay * days <= room)
    return { fallsShort: false, title: `${lengthOf(days)} will fit, in ${needed}`, text: rate };
  const cause = room < limit ? `, and the disk has room for ${formatBytes(room)}` : '';
  return {
    fallsShort: true,
    title: `Only about ${lengthOf(room / perDay)} will fit`,
    text: `Keeping ${lengthOf(days)} takes ${needed}${cause}. ${rate}`,
  };
}
