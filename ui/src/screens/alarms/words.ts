import type { AlarmEvent } from '$generated/AlarmEvent';
import type { AlarmRow } from '$generated/AlarmRow';
import type { MachineSummary } from '$generated/MachineSummary';
import type { Quality } from '$generated/Quality';
import type { Severity } from '$generated/Severity';
import { QUALITIES } from '$lib/quality';
import { LINK } from '$lib/reading';
import type { Route } from '$lib/route';
import type { Tone } from '$lib/tone';

export const GATEWAY = '$gateway';
export const SEVERITIES: Severity[] = ['critical', 'high', 'medium', 'low'];

export const SEVERITY_FILTERS: { value: Severity | null; label: string }[] = [
  { value: null, label: 'Any severity' },
  { value: 'medium', label: 'Medium and up' },
  { value: 'high', label: 'High and up' },
  { value: 'critical', label: 'Critical' },
];

export const RANGES = [
  { value: 1, label: 'Last hour' },
  { value: 8, label: 'Last 8 hours' },
  { value: 24, label: 'Last 24 hours' },
  { value: 7 * 24, label: 'Last 7 days' },
  { value: 30 * 24, label: 'Last 30 days' },
];

export const EVENT_WORDS: Record<AlarmEvent, string> = {
  raised: 'Raised',
  cleared: 'Cleared',
  unknown: 'Unknown',
  restored: 'Known again',
  escalated: 'Escalated',
  acknowledged: 'Acknowledged',
  shelved: 'Shelved',
  unshelved: 'Unshelved',
  out_of_service: 'Out of service',
  in_service: 'In service',
  removed: 'Removed',
};

type Facts = Pick<AlarmRow, 'state' | 'was_active' | 'unacknowledged' | 'suppressed' | 'hold' | 'severity'>;

export function deviceWord(device: string): string {
  return device === GATEWAY ? 'This gateway' : device;
}

/** Whether the row's time, value and acknowledgement are of something that still matters. */
export function stands(alarm: Facts): boolean {
  return alarm.was_active || alarm.unacknowledged;
}

/** How many rows a machine has in the active list, if it has any. */
export function listedAlarms({ alarm, unknown_alarms }: MachineSummary): number | undefined {
  return (alarm?.count ?? 0) + unknown_alarms || undefined;
}

export function stateWord(alarm: Facts): string {
  if (alarm.hold) return alarm.hold.until_ms === null ? 'Out of service' : 'Shelved';
  if (alarm.state === 'unknown') return 'Unknown';
  if (alarm.state === 'active') return 'Active';
  if (alarm.unacknowledged) return 'Returned';
  return alarm.suppressed ? 'Suppressed' : 'Normal';
}

export function stateTone(alarm: Facts): Tone {
  if (alarm.hold) return 'neutral';
  if (alarm.state === 'unknown') return 'unknown';
  return alarm.state === 'active' ? alarm.severity : 'neutral';
}

/** Why an alarm is unknown, in a word and as advice. */
export function fault(code: string | null): { word: string; help: string } {
  if (code === 'stale') {
    return { word: 'Read overdue', help: 'Its tag has not been read for twice its interval. Check the link’s load.' };
  }
  return QUALITIES[code as Quality] ?? { word: 'Not read yet', help: 'Its first read is on the way.' };
}

/** Why an event is `unknown`. Its comment is a fault's code, and then any count of folded changes. */
export function unknownRemark(comment: string | null): string {
  const [code, ...folded] = (comment ?? '').split(' ');
  return [fault(code ?? null).word, ...folded].join(' ');
}

export function amount({ value, unit }: { value: string | null; unit: string | null }): string {
  return value === null ? '' : [value, unit].filter(Boolean).join(' ');
}

/** The trend of what an alarm watches, at a moment. The gateway's own alarms have none. */
export function trendOf(of: Pick<AlarmRow, 'device' | 'alarm' | 'tag'>, at: number | null): Route | undefined {
  const tag = of.alarm === LINK ? LINK : of.tag;
  return tag === null ? undefined : { screen: 'trends', tags: [{ device: of.device, tag }], at: at ?? undefined };
}
