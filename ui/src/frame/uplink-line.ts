import type { UplinkStatus } from '$generated/UplinkStatus';

/** The worst that can be said of the uplinks, in a few words. */
export function uplinkLine(uplinks: UplinkStatus[]): { text: string; abnormal: boolean } {
  if (uplinks.length === 0) return { text: 'No uplink', abnormal: false };
  const states: [word: string, abnormal: boolean, holds: (uplink: UplinkStatus) => boolean][] = [
    ['offline', true, (uplink) => uplink.state === 'down'],
    ['refused', true, (uplink) => uplink.refused_count > 0],
    ['connecting', false, (uplink) => uplink.state === 'connecting'],
  ];
  const [word, abnormal, holds] = states.find(([, , holds]) => uplinks.some(holds)) ?? ['connected', false, () => true];
  const subject = uplinks.length === 1 ? 'Uplink' : `${uplinks.filter(holds).length} of ${uplinks.length} uplinks`;
  return { text: `${subject} ${word}`, abnormal };
}
