import type { CsvStyle } from '$generated/CsvStyle';
import { formatAge } from '$lib/format';
import { HOUR, MINUTE, SECOND } from './period';

export const EXCEL_ROWS = 1_048_576;

export const KINDS = [
  { value: 'readings', label: 'Readings' },
  { value: 'alarms', label: 'Alarm journal' },
  { value: 'current', label: 'Current values' },
] as const;

export type Kind = (typeof KINDS)[number]['value'];

/** By step, where 0 is none. */
export const LAYOUTS = [
  { value: 0, label: 'A row per reading' },
  ...[SECOND, 5 * SECOND, 10 * SECOND, 30 * SECOND, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR].map((step) => ({
    value: step,
    label: `A column per tag, every ${formatAge(step)}`,
  })),
];

type Format = 'point' | 'comma' | 'plain';
type Zone = 'local' | 'utc';

export const FORMATS: { value: Format; label: string }[] = [
  { value: 'point', label: 'Excel: commas, 1.5' },
  { value: 'comma', label: 'Excel: semicolons, 1,5' },
  { value: 'plain', label: 'Plain, for other programs' },
];

export const ZONES: { value: Zone; label: string }[] = [
  { value: 'local', label: 'Local time' },
  { value: 'utc', label: 'UTC' },
];

/** What was chosen last time, or else what Excel expects in this computer's language. */
export function usualStyle(): { format: Format; zone: Zone } {
  const format = FORMATS.find(({ value }) => value === localStorage.getItem('export-format'))?.value;
  return {
    format: format ?? ((1.5).toLocaleString(navigator.language) === '1,5' ? 'comma' : 'point'),
    zone: localStorage.getItem('export-zone') === 'utc' ? 'utc' : 'local',
  };
}

export function rememberStyle(format: Format, zone: Zone): void {
  localStorage.setItem('export-format', format);
  localStorage.setItem('export-zone', zone);
}

export function styleOf(format: Format, zone: Zone): CsvStyle {
  return { excel: format !== 'plain', decimal_comma: format === 'comma', utc: zone === 'utc' };
}
