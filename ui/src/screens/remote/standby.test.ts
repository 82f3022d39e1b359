import { expect, test } from 'vitest';
import type { StandbyView } from '$generated/StandbyView';
import { standbyLine } from './standby';

const healthy: StandbyView = { role: 'primary', partner: 'hmi-2', polling: true, partner_role: 'standby', fault: null };
const title = (changes: Partial<StandbyView>) => standbyLine({ ...healthy, ...changes })?.title;

test('only a primary with a ready standby has nothing to say', () => {
  expect(title({})).toBeUndefined();
  expect(title({ partner_role: null })).toBe('No standby');
  expect(title({ partner_role: 'primary' })).toBe('Both gateways have the role primary');
  expect(title({ fault: 'no broker' })).toBe('Both gateways may be polling');
  expect(title({ role: 'standby', partner_role: null })).toBe('Taken over');
  expect(title({ role: 'standby', partner_role: 'primary', polling: false })).toBe('Standing by');
});
