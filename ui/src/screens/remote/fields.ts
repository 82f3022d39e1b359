// The sections `[fleet]` and `[standby]` as the fields of their forms.

import type { FleetForm } from '$generated/FleetForm';
import type { StandbyForm } from '$generated/StandbyForm';
import { editedForm, withEdits } from '../setup/form';

export interface FleetFields {
  on: boolean;
  uplink: string | null;
  watch: string;
}

export function fleetFields(saved: FleetForm | null): FleetFields {
  return { on: saved !== null, uplink: saved?.uplink ?? null, watch: saved?.watch.join(', ') ?? '' };
}

/** A filter ends in `#`, so a comma anywhere else is part of it. */
function filtersIn(text: string): string[] {
  return text
    .replace(/#\s*,/g, '#\n')
    .split('\n')
    .flatMap((filter) => filter.trim() || []);
}

export function editedFleet(saved: FleetForm | null, fields: FleetFields): FleetForm | null {
  const form = ({ on, uplink, watch }: FleetFields): FleetForm | null =>
    on ? { uplink, watch: filtersIn(watch) } : null;
  return withEdits(saved, form(fleetFields(saved)), form(fields));
}

export type StandbyFields = StandbyForm & { on: boolean };

const NO_PAIR: StandbyForm = { partner: '', role: 'primary', takeover_after: null, uplink: null };

export function standbyFields(saved: StandbyForm | null): StandbyFields {
  return { ...(saved ?? NO_PAIR), on: saved !== null };
}

export function editedStandby(saved: StandbyForm | null, { on, ...fields }: StandbyFields): StandbyForm | null {
  if (!on) return null;
  // The uplink is chosen from a list, and must match its name exactly.
  return { ...editedForm(saved ?? NO_PAIR, fields, ['partner']), uplink: fields.uplink };
}
