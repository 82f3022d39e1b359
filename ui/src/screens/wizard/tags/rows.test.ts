import { expect, test } from 'vitest';
import type { WrittenProfile } from '$generated/WrittenProfile';
import type { WrittenTag } from '$generated/WrittenTag';
import { addTags } from './merge';
import { changeTags, flatten, nextTag, removeTags, replaceTag } from './rows';

const fault: WrittenTag = { name: 'fault', type: 'bool', shift: 3 };
const status: WrittenTag = { name: 'status', addr: 40001, type: 'uint16', calculated: [fault] };
const flow: WrittenTag = { name: 'flow', addr: 40002, type: 'float' };
const PROFILE: WrittenProfile = {
  address_base: 1,
  byte_order: 'ABCD',
  tags: [status, flow],
  key_tags: ['fault', 'flow'],
  running_tag: 'fault',
  alarms: [
    { name: 'Fault', tag: 'fault' },
    { name: 'Low flow', tag: 'flow', below: 2, enabled_when: { tag: 'fault' } },
  ],
};

test('whatever names a tag follows its renaming', () => {
  const renamed = replaceTag(PROFILE, fault, { ...fault, name: 'tripped' });
  expect(JSON.stringify(renamed).match(/"tripped"/g)).toHaveLength(5);
  expect(JSON.stringify(renamed)).not.toContain('"fault"');
});

test('a removed tag takes its bits and their alarms, but never silently widens another alarm', () => {
  const { tags, key_tags, running_tag, alarms } = removeTags(PROFILE, new Set([status]));
  expect([tags, key_tags, running_tag]).toEqual([[flow], ['flow'], undefined]);
  expect(alarms).toEqual([{ name: 'Low flow', tag: 'flow', below: 2, enabled_when: { tag: 'fault' } }]);
});

test('a new row starts at the next free register', () => {
  expect(nextTag(flatten(PROFILE.tags), true)).toMatchObject({ addr: 40004, type: 'float' });
});

test('added tags read the same registers in the same order as in their own list', () => {
  const tags: WrittenTag[] = [
    { id: 1, name: 'flow', addr: 400010, type: 'float' },
    { name: 'level', addr: 30005, type: 'int16' },
    { name: 'coil', addr: '040001', type: 'bool' },
    { name: 'wire', table: 'input', addr: 7, type: 'int32', byte_order: 'DCBA' },
  ];
  const merged = addTags(PROFILE, {
    address_base: 0,
    byte_order: 'CDAB',
    tags,
    alarms: [{ name: 'Fault', tag_id: 1 }],
  });
  expect(merged.tags.slice(2).map((tag) => [tag.name, tag.table, tag.addr, tag.byte_order])).toEqual([
    ['flow_2', 'holding', 10, 'CDAB'],
    ['level', 'input', 5, undefined],
    ['coil', 'coil', 40001, undefined],
    ['wire', 'input', 7, 'DCBA'],
  ]);
  expect(merged.alarms?.at(-1)).toEqual({ name: 'Fault_2', tag: 'flow_2' });
});

test('a deadband for all rows reaches only the measurements', () => {
  const power: WrittenTag = { name: 'power', addr: 40004, type: 'int16', scale_tag: 'power_sf', deadband_percent: 2 };
  const plain = (name: string): WrittenTag => ({ name, addr: 40005, type: 'int16' });
  const tags = [...PROFILE.tags, power, plain('power_sf'), plain('code')];
  const profile = { tags, alarms: [...(PROFILE.alarms ?? []), { name: 'Jam', tag: 'code', equals: 7 }] };
  const all = new Set(flatten(tags).map(({ tag }) => tag));
  const changed = flatten(changeTags(profile, all, { deadband: 5, interval: 2 }).tags).map(({ tag }) => tag);
  expect(changed.filter(({ deadband }) => deadband).map(({ name }) => name)).toEqual(['flow', 'power']);
  expect(changed.filter(({ interval }) => !interval).map(({ name }) => name)).toEqual(['fault']);
  expect(changed.some(({ deadband_percent }) => deadband_percent)).toBe(false);
});
