import type { StandbyView } from '$generated/StandbyView';
import { sentence } from '$lib/format';
import type { Tone } from '$lib/tone';

/** Null for a primary whose standby is ready. */
export function standbyLine(pair: StandbyView): { title: string; text: string; tone: Tone } | null {
  const { role, partner, polling, partner_role, fault } = pair;
  if (!polling) {
    const text = `${partner} polls the machines and raises their alarms. This gateway takes over if it stops.`;
    return { title: 'Standing by', text: partner_role ? text : `Listening for ${partner}.`, tone: 'neutral' };
  }
  const tone = 'medium';
  if (fault) return { title: 'Both gateways may be polling', text: sentence(fault), tone };
  if (role === partner_role) {
    return { title: `Both gateways have the role ${role}`, text: `Change it here or on ${partner}.`, tone };
  }
  if (role === 'standby') {
    return { title: 'Taken over', text: `${partner} is not polling, so this gateway is, until it returns.`, tone };
  }
  return partner_role ? null : { title: 'No standby', text: `${partner} is not heard. Check that it runs.`, tone };
}
