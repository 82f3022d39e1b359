// A profile's tags as the rows of a table, and edits that leave the profile before them untouched.

import type { DataType } from '$generated/DataType';
import type { WrittenAlarm } from '$generated/WrittenAlarm';
import type { WrittenCondition } from '$generated/WrittenCondition';
import type { WrittenProfile } from '$generated/WrittenProfile';
import type { WrittenTag } from '$generated/WrittenTag';

export interface TagRow {
  tag: WrittenTag;
  kind: 'tag' | 'bits' | 'dependent';
  depth: number;
}

/** In the order of the profile's file: each tag, then its bits, then its dependents. */
export function flatten(tags: WrittenTag[], kind: TagRow['kind'] = 'tag', depth = 0, rows: TagRow[] = []): TagRow[] {
  for (const tag of tags) {
    rows.push({ tag, kind, depth });
    if (tag.calculated) flatten(tag.calculated, 'bits', depth + 1, rows);
    if (tag.dependents) flatten(tag.dependents, 'dependent', depth + 1, rows);
  }
  return rows;
}

/** A tag for which `change` gives null goes, with all that hangs on it. */
export function mapTags(tags: WrittenTag[], change: (tag: WrittenTag) => WrittenTag | null): WrittenTag[] {
  return tags.flatMap((before) => {
    const tag = change(before);
    if (!tag || !(tag.calculated || tag.dependents)) return tag ?? [];
    const below = (list?: WrittenTag[]) => list && mapTags(list, change);
    return { ...tag, calculated: below(tag.calculated), dependents: below(tag.dependents) };
  });
}

/** Whatever names a tag follows it to its new name. */
export function renameUses(profile: WrittenProfile, renamed: Map<string, string>): WrittenProfile {
  const follow = <T extends string | undefined>(name: T): T =>
    name === undefined ? name : ((renamed.get(name) ?? name) as T);
  return {
    ...profile,
    tags: mapTags(profile.tags, (tag) => (tag.scale_tag ? { ...tag, scale_tag: follow(tag.scale_tag) } : tag)),
    key_tags: profile.key_tags?.map(follow),
    running_tag: follow(profile.running_tag),
    alarms: profile.alarms?.map((alarm) => ({
      ...alarm,
      tag: follow(alarm.tag),
      enabled_when: alarm.enabled_when && { ...alarm.enabled_when, tag: follow(alarm.enabled_when.tag) },
    })),
  };
}

export function replaceTag(profile: WrittenProfile, before: WrittenTag, after: WrittenTag): WrittenProfile {
  const changed = { ...profile, tags: mapTags(profile.tags, (tag) => (tag === before ? after : tag)) };
  const isNameKept = flatten(changed.tags).some(({ tag }) => tag.name === before.name);
  return isNameKept ? changed : renameUses(changed, new Map([[before.name, after.name]]));
}

/** Their alarms go too. A `scale_tag` or an `enabled_when` stays for the loader to refuse, since it changes a meaning. */
export function removeTags(profile: WrittenProfile, gone: Set<WrittenTag>): WrittenProfile {
  const [before, tags] = [flatten(profile.tags), mapTags(profile.tags, (tag) => (gone.has(tag) ? null : tag))];
  const left = new Set(flatten(tags).map(({ tag }) => tag.name));
  const lost = new Set(before.flatMap(({ tag }) => (left.has(tag.name) ? [] : tag.name)));
  const isLost = (user?: WrittenCondition): boolean => user !== undefined && lost.has(watchedTag(user, before) ?? '');
  const alarms = profile.alarms?.filter((alarm) => !isLost(alarm));
  return {
    ...withoutUses(profile, lost),
    tags,
    // Its id could pass to the next new tag, which would then enable the alarm.
    alarms: alarms?.map((alarm) => (isLost(alarm.enabled_when) ? byNames(alarm, before) : alarm)),
  };
}

/** Takes these tags off the tile, and away as the sign of running. */
export function withoutUses(profile: WrittenProfile, lost: Set<string>): WrittenProfile {
  const { key_tags, running_tag } = profile;
  const left = key_tags?.filter((name) => !lost.has(name));
  return {
    ...profile,
    key_tags: left?.length === 0 && key_tags?.length ? undefined : left,
    running_tag: lost.has(running_tag ?? '') ? undefined : running_tag,
  };
}

/** The alarm with its tags named, where it had their ids. */
export function byNames(alarm: WrittenAlarm, rows: TagRow[]): WrittenAlarm {
  const named = <T extends WrittenCondition>(user: T): T => ({
    ...user,
    tag: watchedTag(user, rows),
    tag_id: undefined,
  });
  return { ...named(alarm), enabled_when: alarm.enabled_when && named(alarm.enabled_when) };
}

export type RowChange = Pick<WrittenTag, 'interval' | 'deadband' | 'compare'>;

/**
 * Gives each chosen tag those of the stated keys that suit it. A deadband is for a measurement: on a power of ten, a
 * word of bits or a code, it would hide changes that all matter.
 */
export function changeTags(profile: WrittenProfile, chosen: Set<WrittenTag>, keys: RowChange): WrittenProfile {
  const rows = flatten(profile.tags);
  const fields = new Set(rows.filter(({ kind }) => kind === 'bits').map(({ tag }) => tag));
  const coded = (profile.alarms ?? []).filter(({ above, below }) => above === undefined && below === undefined);
  const exact = new Set([...rows.map(({ tag }) => tag.scale_tag), ...coded.map((alarm) => watchedTag(alarm, rows))]);
  const isMeasured = ({ type, name, calculated }: WrittenTag): boolean =>
    type !== 'bool' && type !== 'string' && !calculated?.length && !exact.has(name);
  const { interval, deadband, compare } = keys;
  const change = (tag: WrittenTag): WrittenTag => ({
    ...tag,
    ...(compare !== undefined && { compare }),
    ...(interval !== undefined && !fields.has(tag) && { interval }),
    ...(deadband !== undefined && isMeasured(tag) && { deadband, deadband_percent: undefined }),
  });
  return { ...profile, tags: mapTags(profile.tags, (tag) => (chosen.has(tag) ? change(tag) : tag)) };
}

export function watchedTag({ tag, tag_id }: WrittenCondition, rows: TagRow[]): string | undefined {
  return tag ?? rows.find((row) => row.tag.id === tag_id)?.tag.name;
}

export function freeName(wish: string, taken: Set<string>): string {
  let name = wish;
  for (let copy = 2; taken.has(name); copy++) name = `${wish}_${copy}`;
  return name;
}

export const TYPES: Record<DataType, { bits: number; isInteger: boolean }> = {
  bool: { bits: 1, isInteger: false },
  int8: { bits: 8, isInteger: true },
  uint8: { bits: 8, isInteger: true },
  int16: { bits: 16, isInteger: true },
  uint16: { bits: 16, isInteger: true },
  int32: { bits: 32, isInteger: true },
  uint32: { bits: 32, isInteger: true },
  int64: { bits: 64, isInteger: true },
  uint64: { bits: 64, isInteger: true },
  float: { bits: 32, isInteger: false },
  double: { bits: 64, isInteger: false },
  string: { bits: 16, isInteger: false },
};

/** A new row that carries on from the last: on Modbus, at the next free register. */
export function nextTag(rows: TagRow[], isModbus: boolean): WrittenTag {
  const last = rows.findLast(({ kind }) => kind === 'tag')?.tag;
  const name = freeName(`tag_${rows.length + 1}`, new Set(rows.map(({ tag }) => tag.name)));
  const type = last?.type && last.type !== 'string' ? last.type : isModbus ? 'uint16' : 'float';
  const width = last?.ecount ?? Math.ceil(TYPES[last?.type ?? 'uint16'].bits / 16);
  const addr = isModbus && typeof last?.addr === 'number' ? last.addr + width : undefined;
  return { name, table: last?.table, addr, type, interval: last?.interval };
}
