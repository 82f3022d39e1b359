import type { OfferedTags } from '$generated/OfferedTags';
import type { Table } from '$generated/Table';
import type { WrittenProfile } from '$generated/WrittenProfile';
import type { WrittenTag } from '$generated/WrittenTag';
import { flatten, freeName, mapTags, renameUses } from './rows';

/** Where each table's numbers start, and the base that the loader assumes there. */
const SERIES: [first: number, table: Table, base: number][] = [
  [400_000, 'holding', 0],
  [300_000, 'input', 0],
  [100_000, 'discrete', 0],
  [50_000, 'coil', 0],
  [40_000, 'holding', 1],
  [30_000, 'input', 1],
];

/** The same register, in a form that no address base can move. */
function onTheWire(tag: WrittenTag, statedBase?: number): WrittenTag {
  if (tag.table || !/^\d+$/.test(String(tag.addr))) return tag;
  const number = Number(tag.addr);
  const series = /^0\d{5}$/.test(String(tag.addr)) ? undefined : SERIES.find(([first]) => number >= first);
  const [first, table, base] = series && series[1] !== 'coil' ? series : [0, 'coil' as const, 0];
  return { ...tag, table, addr: number - first - (statedBase ?? base) };
}

/** The added tags read what they read in their own profile, under names and ids that are free. */
export function addTags(profile: WrittenProfile, more: WrittenProfile): WrittenProfile {
  const taken = new Set(flatten(profile.tags).map(({ tag }) => tag.name));
  const incoming = flatten(more.tags).map(({ tag }) => tag);
  const clashing = incoming.filter(({ name }) => taken.has(name));
  incoming.forEach(({ name }) => taken.add(name));
  const renamed = new Map(clashing.map(({ name }) => [name, freeName(name, taken)]));
  const nameOfId = new Map(incoming.map(({ id, name }) => [id, renamed.get(name) ?? name]));

  const isModbus = (more.protocol ?? 'modbus').startsWith('modbus');
  const movesBase = isModbus && more.address_base !== profile.address_base;
  const order = more.byte_order !== profile.byte_order ? more.byte_order : undefined;
  const added = renameUses(more, renamed);
  const tags = mapTags(added.tags, (tag) => ({
    ...(movesBase ? onTheWire(tag, more.address_base) : tag),
    id: undefined,
    name: renamed.get(tag.name) ?? tag.name,
    byte_order: tag.byte_order ?? (tag.addr === undefined ? undefined : order),
  }));

  const alarmNames = new Set(profile.alarms?.map(({ name }) => name));
  const alarms = (added.alarms ?? []).map((alarm) => {
    return {
      ...alarm,
      name: freeName(alarm.name, alarmNames),
      tag: alarm.tag ?? nameOfId.get(alarm.tag_id),
      tag_id: undefined,
    };
  });
  return { ...profile, tags: [...profile.tags, ...tags], alarms: [...(profile.alarms ?? []), ...alarms] };
}

export function offeredProfile({ name, tags, key_tags, alarms }: OfferedTags): WrittenProfile {
  return { name: name ?? undefined, tags, key_tags: key_tags.length > 0 ? key_tags : undefined, alarms };
}
