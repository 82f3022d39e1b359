import { expect, test } from 'vitest';
import type { FoundDevice } from '$generated/FoundDevice';
import type { WrittenDevice } from '$generated/WrittenDevice';
import type { WrittenProfile } from '$generated/WrittenProfile';
import type { WrittenTag } from '$generated/WrittenTag';
import { shifted } from './tags/merge';
import { removeTags } from './tags/rows';
import { Wizard } from './wizard.svelte';

const jam: WrittenTag = { id: 4, name: 'jam', type: 'bool', shift: 2 };
const count: WrittenTag = { id: 1, name: 'count', addr: 40011, type: 'uint32', deadband: 5 };
const status: WrittenTag = { id: 2, name: 'status', addr: 40001, type: 'uint16', calculated: [jam] };
const oil: WrittenTag = { id: 3, name: 'oil', addr: 40002, type: 'int16', scale: 0.1, unit: '°C' };
const PROFILE: WrittenProfile = {
  address_base: 0,
  byte_order: 'CDAB',
  device_type: 7,
  running_tag: 'oil',
  key_tags: ['oil', 'count'],
  tags: [count, status, oil],
  alarms: [
    { name: 'Full', tag_id: 1, above: 9 },
    { name: 'Jam', tag: 'jam', enabled_when: { tag_id: 3 } },
    { name: 'Hot', tag: 'oil', above: 80 },
  ],
};

function editing(profile = PROFILE, keys: Partial<WrittenDevice> = {}): Wizard {
  const device = { name: 'press', profile: 'p', link: { host: '192.0.2.1' }, ...keys };
  return new Wizard({
    device,
    profile,
    replacing: 'press',
    based_on: 'p',
    opened_device: device,
    opened_profile: profile,
  });
}

const total: WrittenTag = { name: 'total', addr: 40011, type: 'uint32' };

test('new rows follow the machine’s byte order and base, wherever those are set', () => {
  for (const wizard of [editing(), editing({ ...PROFILE, byte_order: 'ABCD' }, { byte_order: 'CDAB' })]) {
    expect(wizard.conventions).toEqual({ machine_base: 0, machine_byte_order: 'CDAB' });
    wizard.addTags({ address_base: 0, byte_order: 'CDAB', tags: [total] });
    expect(wizard.profile.tags.at(-1)).toEqual(total);
    wizard.addTags({ address_base: 1, byte_order: 'ABCD', tags: [total] });
    expect(wizard.profile.tags.at(-1)).toMatchObject({ table: 'holding', addr: 10, byte_order: 'ABCD' });

    wizard.edit(removeTags(wizard.profile, new Set(wizard.profile.tags)));
    expect(wizard.conventions).toEqual({ machine_base: 0, machine_byte_order: 'CDAB' });
    wizard.addTags({ address_base: 0, byte_order: 'CDAB', tags: [total] });
    expect([wizard.byteOrder, wizard.profile.tags, wizard.profile.device_type]).toEqual(['CDAB', [total], 7]);
  }
});

test('a base that no address goes by is not passed on', () => {
  const wizard = editing({ ...PROFILE, tags: [{ ...count, table: 'holding', addr: 10 }] });
  expect(wizard.conventions.machine_base).toBeUndefined();
  wizard.addTags({ address_base: 1, tags: [total] });
  expect([wizard.profile.address_base, wizard.profile.tags.at(-1)]).toEqual([1, total]);
});

test('replacing the tags with the same list loses nothing, and so asks nothing', async () => {
  const wizard = editing();
  const tags = PROFILE.tags.map(({ name, addr, type, scale }) => ({ name, addr, type, scale }));
  expect(await wizard.replaceTags({ address_base: 0, byte_order: 'CDAB', tags })).toBe(true);
  expect({ ...wizard.profile, alarms: wizard.profile.alarms?.length }).toEqual({ ...PROFILE, alarms: 3 });
  expect(wizard.basedOn).toBe('p');
});

test('a list that drops a scale is believed, and the alarm on that tag is pointed out', () => {
  const wizard = editing();
  void wizard.replaceTags({ tags: [count, status, { ...oil, scale: undefined }] });
  expect(wizard.question?.losses).toEqual([
    '1 tag would get another address, type, byte order, scale or unit: oil.',
    '1 alarm would watch one of those tags, and need checking: Hot.',
  ]);
});

test('replacing the tags says what would go, waits for an answer, and can be undone', async () => {
  const wizard = editing(PROFILE, { byte_order: 'BADC' });
  const fresh: WrittenTag = { id: 3, name: 'fresh', addr: 40020, type: 'int16' };
  const list: WrittenProfile = {
    address_base: 0,
    byte_order: 'ABCD',
    tags: [total, { ...status, calculated: [] }, fresh],
  };
  const declined = wizard.replaceTags(list);
  expect(wizard.question?.losses).toEqual([
    '1 alarm would be removed: Hot.',
    '1 alarm would need another enabling tag: Jam.',
    'No tag would show that the machine runs, as oil does now.',
    'The byte order would change from BADC to ABCD.',
    '1 tag would be removed: oil.',
    '1 tag would be renamed, which starts a new history: count to total.',
    '1 alarm would watch a renamed tag, which must be the same signal: Full (total).',
  ]);
  wizard.question?.answer(false);
  expect([await declined, wizard.isChanged, wizard.question]).toEqual([false, false, undefined]);

  const accepted = wizard.replaceTags(list);
  wizard.question?.answer(true);
  expect([await accepted, wizard.byteOrder, wizard.profile.key_tags]).toEqual([true, 'ABCD', ['total']]);
  expect(wizard.profile.tags).toEqual([{ ...count, name: 'total' }, status, { ...fresh, id: 5 }]);
  expect(wizard.profile.alarms?.map(({ name, tag }) => `${name} ${tag}`)).toEqual(['Full total', 'Jam jam']);
  wizard.undo();
  expect([wizard.profile, wizard.byteOrder]).toEqual([PROFILE, 'BADC']);
});

test('another signal at an old tag’s address gets neither its unit nor its description', () => {
  const wizard = editing({ ...PROFILE, tags: [count, status, { ...oil, description: 'Sump', max: 90 }] });
  void wizard.replaceTags({ tags: [count, status, { name: 'force', addr: 40002, type: 'int16', scale: 0.1 }] });
  expect(wizard.question?.losses).toContain(
    '1 alarm would watch a renamed tag, which must be the same signal: Hot (force).',
  );
  wizard.question?.answer(true);
  return expect
    .poll(() => wizard.profile.tags.at(-1))
    .toEqual({ id: 3, name: 'force', addr: 40002, type: 'int16', scale: 0.1 });
});

test('a move of the addresses that name their table is remembered for the next rows', async () => {
  const list: WrittenProfile = {
    tags: [{ ...status, table: 'holding', addr: '0x0010' }, { ...oil, table: 'input', addr: 7 }, total],
  };
  expect(shifted(list, -1).tags.map(({ addr }) => addr)).toEqual(['0x000F', 6, 40011]);
  expect(shifted(list, -1).tags[0]?.calculated).toEqual([jam]);

  const wizard = new Wizard();
  wizard.addTags(list);
  wizard.adopt({ ...wizard.reading, profile: shifted(wizard.profile, -1) }, -1);
  expect(await wizard.replaceTags(shifted(list, wizard.shift), wizard.shift)).toBe(true);
  wizard.resumeFrom(wizard.draft);
  expect(wizard.shift).toBe(-1);

  // A change of the base alone says nothing of such addresses.
  const byBase = editing();
  byBase.adopt({ ...byBase.reading, profile: { ...PROFILE, address_base: 1 } }, -1);
  expect(byBase.shift).toBe(0);
});

test('an alarm that has lost its enabling tag is asked about only once', async () => {
  const wizard = editing(removeTags({ ...PROFILE, tags: [...PROFILE.tags, total] }, new Set([oil])));
  const removal = wizard.editAsking('Remove?', { ...wizard.profile, tags: [count, status] });
  expect(wizard.question).toBeUndefined();
  expect(await removal).toBe(true);
});

test('removing a tag asks only where an alarm depends on it', async () => {
  const wizard = editing({ ...PROFILE, tags: [...PROFILE.tags, total] });
  expect(await wizard.editAsking('Remove?', removeTags(wizard.profile, new Set([total])))).toBe(true);
  void wizard.editAsking('Remove?', removeTags(PROFILE, new Set([status])));
  expect(wizard.question?.losses).toEqual(['1 alarm would be removed: Jam.']);
  expect(removeTags(PROFILE, new Set([oil])).alarms?.at(-1)?.enabled_when).toEqual({ tag: 'oil' });
});

test('a saved machine that is found at a new address keeps its other settings', () => {
  const kept = { backup: { host: '192.0.2.2' }, serial_number: 5 };
  const wizard = editing(PROFILE, { link: { host: '192.0.2.1', port: 1502, retries: 0 }, ...kept });
  wizard.choose({ protocol: 'modbus-tcp', link: { host: '192.0.2.9' } } as FoundDevice);
  expect(wizard.draft.device).toMatchObject(kept);
  expect(wizard.draft.device.link).toEqual({ host: '192.0.2.9', retries: 0 });
});

test('another kind of Modbus keeps the settings that it has too', () => {
  const wizard = editing(PROFILE, { link: { host: '192.0.2.1', unit_id: 0, max_gap: 0, pipeline: 4 } });
  wizard.setProtocol('modbus-rtu');
  expect(wizard.draft.device.link).toEqual({ unit_id: 0, max_gap: 0 });
});
