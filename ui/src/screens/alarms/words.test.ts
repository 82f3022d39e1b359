import { expect, test } from 'vitest';
import { stateTone, stateWord, unknownRemark } from './words';

const normal = {
  state: 'clear',
  was_active: false,
  unacknowledged: false,
  suppressed: false,
  hold: null,
  severity: 'high',
} as const;
const hold = { until_ms: 1, operator: 'Shift A', reason: 'Sensor loose' };

test.each([
  [{}, 'Normal', 'neutral'],
  [{ state: 'active', was_active: true }, 'Active', 'high'],
  [{ unacknowledged: true, suppressed: true }, 'Returned', 'neutral'],
  [{ suppressed: true }, 'Suppressed', 'neutral'],
  [{ state: 'unknown' }, 'Unknown', 'unknown'],
  [{ state: 'unknown', unacknowledged: true }, 'Unknown', 'unknown'],
  [{ state: 'active', hold }, 'Shelved', 'neutral'],
  [{ hold: { ...hold, until_ms: null } }, 'Out of service', 'neutral'],
] as const)('%j reads %s', (facts, word, tone) => {
  expect([stateWord({ ...normal, ...facts }), stateTone({ ...normal, ...facts })]).toEqual([word, tone]);
});

test('an unknown event keeps its count of folded changes', () => {
  expect(unknownRemark('stale')).toBe('Read overdue');
  expect(unknownRemark('stale (9 earlier changes were folded.)')).toBe('Read overdue (9 earlier changes were folded.)');
});
