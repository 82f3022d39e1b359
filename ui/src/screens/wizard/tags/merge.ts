import type { ByteOrder } from '$generated/ByteOrder';
import type { OfferedTags } from '$generated/OfferedTags';
import type { Table } from '$generated/Table';
import type { WrittenProfile } from '$generated/WrittenProfile';
import type { WrittenTag } from '$generated/WrittenTag';
import { byNames, flatten, freeName, mapTags, renameUses, TYPES } from './rows';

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
export function onTheWire<T extends Pick<WrittenTag, 'table' | 'addr'>>(tag: T, statedBase?: number): T {
  if (tag.table || !/^\d+$/.test(String(tag.addr))) return tag;
  const number = Number(tag.addr);
  const series = /^0\d{5}$/.test(String(tag.addr)) ? undefined : SERIES.find(([first]) => number >= first);
  const [first, table, base] = series && series[1] !== 'coil' ? series : [0, 'coil' as const, 0];
  return { ...tag, table, addr: number - first - (statedBase ?? base) };
}

/** A profile's base means nothing while each of its addresses names its table. */
export function usesBase({ tags }: WrittenProfile): boolean {
  return flatten(tags).some(({ tag }) => tag.addr !== undefined && !tag.table);
}

/** Whether any address is given as it is sent, so that only rewriting it can move it. */
export function namesTables({ tags }: WrittenProfile): boolean {
  return flatten(tags).some(({ tag }) => tag.table);
}

/** Moves the addresses that name their table, and keeps their notation. The loader refuses one that leaves the table. */
export function shifted(profile: WrittenProfile, shift: number): WrittenProfile {
  const move = (tag: WrittenTag): WrittenTag => {
    const addr = Number(tag.addr) + shift;
    const isHex = /^0x/i.test(String(tag.addr)) && addr >= 0;
    return { ...tag, addr: isHex ? `0x${addr.toString(16).toUpperCase().padStart(4, '0')}` : addr };
  };
  return shift === 0 ? profile : { ...profile, tags: mapTags(profile.tags, (tag) => (tag.table ? move(tag) : tag)) };
}

export function readsAlike({ type = 'uint16' }: WrittenTag, one: ByteOrder, other: ByteOrder): boolean {
  const swapsBytes = (order: ByteOrder): boolean => order === 'BADC' || order === 'DCBA';
  return one === other || (TYPES[type].bits <= 16 && swapsBytes(one) === swapsBytes(other));
}

/**
 * Adds tags under names and ids that are free. They follow the machine's byte order and base, unless `more` states
 * others: those that would then read differently keep their own. `order` is the machine's, where it is not the profile's.
 */
export function addTags(profile: WrittenProfile, more: WrittenProfile, order = profile.byte_order): WrittenProfile {
  const taken = new Set(flatten(profile.tags).map(({ tag }) => tag.name));
  const incoming = flatten(more.tags);
  const clashing = incoming.filter(({ tag }) => taken.has(tag.name));
  incoming.forEach(({ tag }) => taken.add(tag.name));
  const renamed = new Map<string, string>();
  for (const { tag } of clashing) {
    const name = freeName(tag.name, taken);
    renamed.set(tag.name, name);
    taken.add(name);
  }

  const isModbus = (more.protocol ?? 'modbus').startsWith('modbus');
  const ownBase = isModbus && usesBase(more) ? more.address_base : undefined;
  const address_base = usesBase(profile) || profile.identify ? profile.address_base : (ownBase ?? profile.address_base);
  const ownOrder = (tag: WrittenTag): ByteOrder | undefined =>
    tag.addr === undefined || !more.byte_order || readsAlike(tag, more.byte_order, order ?? 'ABCD')
      ? undefined
      : more.byte_order;
  const added = renameUses({ ...more, alarms: more.alarms?.map((alarm) => byNames(alarm, incoming)) }, renamed);
  const tags = mapTags(added.tags, (tag) => ({
    ...(ownBase !== undefined && ownBase !== address_base ? onTheWire(tag, ownBase) : tag),
    id: undefined,
    name: renamed.get(tag.name) ?? tag.name,
    byte_order: tag.byte_order ?? ownOrder(tag),
  }));

  const alarmNames = new Set(profile.alarms?.map(({ name }) => name));
  const alarms = (added.alarms ?? []).map((alarm) => ({ ...alarm, name: freeName(alarm.name, alarmNames) }));
  return { ...profile, address_base, tags: [...profile.tags, ...tags], alarms: [...(profile.alarms ?? []), ...alarms] };
}

/** A value search's match, which has its own byte order only where the machine's would not give that value. */
export function foundTag(hit: WrittenTag, order: ByteOrder = 'ABCD'): WrittenTag {
  return hit.byte_order && readsAlike(hit, hit.byte_order, order) ? { ...hit, byte_order: undefined } : hit;
}

/** SunSpec is always big-endian. */
export function sunSpecProfile({ name, tags, key_tags, alarms }: OfferedTags): WrittenProfile {
  return {
    name: name ?? undefined,
    byte_order: 'ABCD',
    tags,
    key_tags: key_tags.length > 0 ? key_tags : undefined,
    alarms,
  };
}
