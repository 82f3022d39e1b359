import { expect, test } from 'vitest';
import type { StandbyView } from '$generated/StandbyView';
import { standbyLine } from './standby';

const healthy: StandbyView = {
  role: 'primary',
  partner: 'hmi-2',
  polling: true,
  partner_role: 'standby',
  fault: null,
  lapse: null,
  partner_lapse: null,
  polled: 3,
  left: 0,
};
const title = (changes: Partial<StandbyView>) => standbyLine({ ...healthy, ...changes })?.title;

test('only a primary with a ready standby has nothing to say', () => {
  expect(title({})).toBeUndefined();
  expect(title({ partner_role: null })).toBe('No standby');
  expect(title({ partner_role: 'primary' })).toBe('Both gateways have the role primary');
  expect(title({ fault: 'no broker' })).toBe('Both gateways may be polling');
  expect(title({ role: 'standby', partner_role: null })).toBe('Taken over');
  expect(title({ role: 'standby', partner_role: 'primary', polling: false })).toBe('Standing by');
});

test('both gateways say why a lease was given up', () => {
  const lapse = 'readings do not reach the disk';
  expect(standbyLine({ ...healthy, lapse })).toMatchObject({
    title: 'Asked hmi-2 to take over',
    text: expect.stringContaining('Readings do not reach the disk.'),
  });
  const standby: StandbyView = { ...healthy, role: 'standby', partner_role: 'primary' };
  expect(standbyLine({ ...standby, partner_lapse: lapse })?.text).toBe(`On hmi-2, ${lapse}.`);
  expect(title({ ...standby, polled: 1, left: 2 })).toBe('Taken over 1 machine of 3');
  expect(title({ partner_lapse: lapse })).toBe('The standby has a fault');
});
