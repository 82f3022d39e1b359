import { expect, test } from 'vitest';
import { flatten } from '../tags/rows';
import { conditionOf, suggestAlarms, withOnly } from './conditions';

test('editing an alarm keeps every key of its condition', () => {
  const forms = [{}, { bit: 0 }, { equals: 5, shift: 12, mask: 7 }, { above: 0, deadband: 1 }, { below: -2 }];
  const others = [{ bit: 1, equals: 0 }, { mask: 3 }, { offset: 2, bytes: 1 }];
  const alarms = [...forms, ...others].map((keys) => ({ name: 'A', tag: 't', ...keys }));
  expect(alarms.map(conditionOf).join(' ')).toBe('on bit code above below other other other');
  for (const alarm of alarms) expect(withOnly(alarm, conditionOf(alarm))).toEqual(alarm);
});

test('only flags that mean trouble are suggested, and only once', () => {
  const names = ['pump_fault', 'MotorTripped', 'fault_reset', 'no_alarm', 'default_mode', 'door_alarm'];
  const rows = flatten([...names.map((name) => ({ name, type: 'bool' as const })), { name: 'fault', type: 'uint16' }]);
  expect(suggestAlarms(rows, [{ name: 'Door', tag: 'door_alarm' }])).toEqual([
    { name: 'Pump fault', tag: 'pump_fault' },
    { name: 'MotorTripped', tag: 'MotorTripped' },
  ]);
});
