import { expect, test } from 'vitest';
import type { UplinkStatus } from '$generated/UplinkStatus';
import { uplinkLine } from './uplink-line';

const uplink = (state: string, refused_count = 0) => ({ state, refused_count }) as UplinkStatus;

test('a healthy uplink never hides a failing one', () => {
  expect(uplinkLine([uplink('connected')])).toEqual({ text: 'Uplink connected', abnormal: false });
  expect(uplinkLine([uplink('connected', 1)])).toEqual({ text: 'Uplink refused', abnormal: true });
  expect(uplinkLine([uplink('connected'), uplink('down')])).toEqual({ text: '1 of 2 uplinks offline', abnormal: true });
});
