import type { WrittenAlarm } from '$generated/WrittenAlarm';
import { tagLabel } from '$lib/reading';
import { freeName, type TagRow, watchedTag } from '../tags/rows';

export const CONDITIONS = {
  on: 'is on, or not zero',
  off: 'is off, or zero',
  bit: 'has a bit set',
  code: 'equals a code',
  above: 'is above a limit',
  below: 'is below a limit',
};

/** `other` is a form that the dialog has no fields for, and leaves as it is. */
export type Condition = keyof typeof CONDITIONS | 'other';

const KEYS: Record<Condition, (keyof WrittenAlarm)[]> = {
  on: [],
  off: ['equals'],
  bit: ['bit'],
  code: ['equals', 'shift', 'mask'],
  above: ['above', 'deadband'],
  below: ['below', 'deadband'],
  other: ['bit', 'equals', 'shift', 'mask', 'above', 'below', 'deadband', 'offset', 'bytes'],
};

const isZero = ({ equals }: WrittenAlarm): boolean => equals !== '' && Number(equals) === 0;

export function conditionOf(alarm: WrittenAlarm): Condition {
  const present = KEYS.other.filter((key) => alarm[key] !== undefined);
  const fits = (keys: (keyof WrittenAlarm)[]): boolean => {
    return present.every((key) => keys.includes(key)) && keys.slice(0, 1).every((key) => present.includes(key));
  };
  return (
    (Object.keys(CONDITIONS) as Condition[]).find(
      (condition) => fits(KEYS[condition]) && (condition !== 'off' || isZero(alarm)),
    ) ?? 'other'
  );
}

/** Without the keys of any other condition. */
export function withOnly(alarm: WrittenAlarm, condition: Condition): WrittenAlarm {
  const foreign = KEYS.other.filter((key) => !KEYS[condition].includes(key));
  const zero = condition === 'off' && !isZero(alarm) ? { equals: 0 } : {};
  return { ...alarm, ...Object.fromEntries(foreign.map((key) => [key, undefined])), ...zero };
}

export function describeAlarm(alarm: WrittenAlarm, rows: TagRow[]): string {
  const { index, bit, equals, shift, mask, above, below, on_delay, enabled_when } = alarm;
  const tag = `${watchedTag(alarm, rows) ?? 'Its tag'}${index === undefined ? '' : `[${index}]`}`;
  const words: Record<Condition, string> = {
    on: `${tag} is on`,
    off: `${tag} is off`,
    bit: `Bit ${bit} of ${tag} is set`,
    code: `${shift === undefined && mask === undefined ? tag : `Part of ${tag}`} equals ${equals}`,
    above: `${tag} is above ${above}`,
    below: `${tag} is below ${below}`,
    other: `Part of ${tag} ${equals === undefined ? 'is not zero' : `equals ${equals}`}`,
  };
  const gate = enabled_when ? `, when enabled by ${watchedTag(enabled_when, rows) ?? 'another tag'}` : '';
  return `${words[conditionOf(alarm)]}${on_delay ? ` for ${on_delay} s` : ''}${gate}`;
}

const TROUBLE =
  /(^|[^a-z])(alarm|alm|fault|faulted|flt|trip|tripped|error|fail|failed|failure|overload|warning|st(ö|oe)rung|fehler)([^a-z]|$)/;
/** On means healthy, or the flag is a command or a setting. */
const HARMLESS = /(^|[^a-z])(no|not|ok|reset|ack|clear|enable|enabled|disable|silence|mute|kein|keine)([^a-z]|$)/;

/** Flags that are named like trouble, and that no alarm watches yet. */
export function suggestAlarms(rows: TagRow[], alarms: WrittenAlarm[]): WrittenAlarm[] {
  const watched = new Set(alarms.map((alarm) => watchedTag(alarm, rows)));
  const names = new Set(alarms.map(({ name }) => name));
  return rows.flatMap(({ tag }) => {
    if (tag.type !== 'bool' || watched.has(tag.name)) return [];
    const words = tag.name.replace(/([a-z])([A-Z])/g, '$1 $2').toLowerCase();
    if (!TROUBLE.test(words) || HARMLESS.test(words)) return [];
    const name = freeName(tagLabel(tag.name), names);
    names.add(name);
    return { name, tag: tag.name };
  });
}
