import type { GapKind } from '$generated/GapKind';
import type { GatewayRow } from '$generated/GatewayRow';
import type { GatewayState } from '$generated/GatewayState';
import type { RemoteAlarm } from '$generated/RemoteAlarm';
import { dotted, formatAge, formatBytes, plural } from '$lib/format';

export const GATEWAY_STATES: Record<GatewayState, { word: string; help: string }> = {
  online: { word: 'Online', help: 'It reports on time.' },
  offline: { word: 'Offline', help: 'It has stopped, or has lost the broker. Check its PC and its network.' },
  silent: { word: 'Silent', help: 'Its reports are overdue. Check its PC, its network, and any bridge between.' },
  delayed: {
    word: 'Delayed',
    help: 'Its messages come late, or its clock differs from this PC’s and is being measured.',
  },
  unknown: { word: 'Not heard', help: 'Nothing recent has come from it on this connection.' },
};

export const GAP_KINDS: Record<GapKind, string> = {
  awaited: 'May still come',
  unwatched: 'Sent while this PC was away',
  missing: 'Never came',
};

export function alarmState({ state, stands, unacknowledged }: RemoteAlarm): string {
  if (state === 'unknown') return stands ? 'Unknown; was raised' : 'Unknown';
  const word = state === 'active' ? 'Active' : 'Returned';
  return unacknowledged ? `${word}, unacknowledged` : word;
}

/** The machine comes first, since a long line is cut at its end. */
export function alarmPlace({ site, area, line, machine, gateway }: RemoteAlarm): string {
  return dotted(machine ?? gateway, site, area, line);
}

/** The worst that its last report said of its buffer. */
export function bufferLine({ buffer, has_backlog }: GatewayRow): { text: string; abnormal: boolean } {
  if (!buffer) return { text: '—', abnormal: false };
  if (buffer.storage_failing) return { text: 'Storage is failing', abnormal: true };
  if (has_backlog)
    return { text: `${formatBytes(buffer.bytes)} of ${formatBytes(buffer.capacity_bytes)}`, abnormal: true };
  if (buffer.dropped_values > 0) return { text: `${plural(buffer.dropped_values, 'value')} dropped`, abnormal: true };
  return { text: 'No backlog', abnormal: false };
}

export function gatewayFacts({ site, version, role, clock_ahead_ms: ahead }: GatewayRow): string {
  const clock = ahead !== null && `clock ${formatAge(Math.abs(ahead))} ${ahead > 0 ? 'ahead' : 'behind'}`;
  return dotted(site, `v${version}`, role, clock);
}
