// An alarm as the fields of its dialog.

import type { WrittenAlarm } from '$generated/WrittenAlarm';
import type { WrittenCondition } from '$generated/WrittenCondition';
import type { WrittenTag } from '$generated/WrittenTag';
import { withEdits } from '../../setup/form';
import { stated } from '../links';
import { type TagRow, TYPES, watchedTag } from '../tags/rows';
import { type Condition, conditionOf, CONDITIONS, withOnly } from './conditions';

export interface AlarmFields {
  alarm: WrittenAlarm;
  /** Its `enabled_when`. With no tag, the alarm is always enabled. */
  gate: WrittenCondition;
  chosen?: Condition;
}

/** What the dialog was opened on. A new alarm has no `saved`. */
export interface Opened {
  saved?: WrittenAlarm;
  rows: TagRow[];
}

function tagNamed(rows: TagRow[], name?: string): WrittenTag | undefined {
  return rows.find(({ tag }) => tag.name === name)?.tag;
}

export function alarmFields({ saved, rows }: Opened): AlarmFields {
  const tag = saved ? watchedTag(saved, rows) : rows.find((row) => row.tag.type !== 'string')?.tag.name;
  const enabling = saved?.enabled_when;
  return {
    alarm: { name: '', ...saved, severity: saved?.severity ?? 'medium', tag, tag_id: undefined },
    gate: { ...enabling, tag: enabling && watchedTag(enabling, rows), tag_id: undefined },
    chosen: saved && conditionOf(saved),
  };
}

/** Those that suit the tag. The saved one is always among them, so that opening an alarm never changes it. */
export function offeredConditions({ saved, rows }: Opened, { alarm }: AlarmFields): Condition[] {
  const type = tagNamed(rows, alarm.tag)?.type ?? 'uint16';
  const suiting: Condition[] =
    type === 'bool'
      ? ['on', 'off']
      : TYPES[type].isInteger
        ? (Object.keys(CONDITIONS) as Condition[])
        : ['on', 'above', 'below'];
  const own = saved && conditionOf(saved);
  const isKept = saved && (own === 'other' || watchedTag(saved, rows) === alarm.tag);
  return own && isKept && !suiting.includes(own) ? [...suiting, own] : suiting;
}

export function shownCondition(opened: Opened, fields: AlarmFields): Condition {
  if (fields.chosen && offeredConditions(opened, fields).includes(fields.chosen)) return fields.chosen;
  const { type = 'uint16', unit, scale } = tagNamed(opened.rows, fields.alarm.tag) ?? {};
  return type === 'bool' ? 'on' : TYPES[type].isInteger && !unit && !scale ? 'bit' : 'above';
}

/** A flag needs no bounds, but keeps those that were saved: `at_most` 0 enables the alarm while the flag is off. */
export function gateHasBounds({ saved, rows }: Opened, { gate }: AlarmFields): boolean {
  if (gate.tag === undefined) return false;
  const own = saved?.enabled_when;
  const wasBounded = own && watchedTag(own, rows) === gate.tag && (own.at_least ?? own.at_most) !== undefined;
  return tagNamed(rows, gate.tag)?.type !== 'bool' || wasBounded === true;
}

export function editedAlarm(opened: Opened, fields: AlarmFields): WrittenAlarm {
  const written = (of: AlarmFields): WrittenAlarm => {
    const { alarm, gate } = of;
    const enabled_when = gateHasBounds(opened, of)
      ? stated(gate)
      : gate.tag === undefined
        ? undefined
        : { tag: gate.tag };
    const keys = stated(withOnly(alarm, shownCondition(opened, of)));
    // A tag's name is chosen from a list, and must match exactly.
    return {
      ...keys,
      name: alarm.name.trim(),
      tag: alarm.tag,
      enabled_when: enabled_when && { ...enabled_when, tag: gate.tag },
    };
  };
  const alarm = withEdits(opened.saved, written(alarmFields(opened)), written(fields));
  return { ...byOneKey(alarm), enabled_when: alarm.enabled_when && byOneKey(alarm.enabled_when) };
}

/** A tag that was chosen by name replaces the id. */
function byOneKey<T extends WrittenCondition>(keys: T): T {
  return keys.tag === undefined ? keys : { ...keys, tag_id: undefined };
}
