import type { StandbyView } from '$generated/StandbyView';
import { plural, sentence } from '$lib/format';
import type { Tone } from '$lib/tone';

/** Null for a primary whose standby is ready. */
export function standbyLine(pair: StandbyView): { title: string; text: string; tone: Tone } | null {
  const { role, partner, polling, partner_role, fault, lapse, partner_lapse, polled, left } = pair;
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
    const title = left ? `Taken over ${plural(polled, 'machine')} of ${polled + left}` : 'Taken over';
    if (partner_lapse) return { title, text: `On ${partner}, ${partner_lapse}.`, tone };
    if (partner_role) return { title, text: `Check that ${partner} lists and enables the same machines.`, tone };
    return { title, text: `${partner} is not polling, so this gateway is, until it returns.`, tone };
  }
  if (!partner_role) return { title: 'No standby', text: `${partner} is not heard. Check that it runs.`, tone };
  if (lapse) {
    const text = `${sentence(lapse)} This gateway goes on polling what it can.`;
    return { title: `Asked ${partner} to take over`, text, tone };
  }
  return partner_lapse ? { title: 'The standby has a fault', text: `On ${partner}, ${partner_lapse}.`, tone } : null;
}
