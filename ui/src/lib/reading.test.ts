import { expect, test } from 'vitest';
import type { LiveValue } from '$generated/LiveValue';
import { readingQuality, readingText, tagLabel } from './reading';

const value = (fields: Partial<LiveValue>) =>
  ({ data_type: 'float', elements: [], decimals: null, array_len: null, quality: 'good', ...fields }) as LiveValue;

test.each<[Partial<LiveValue>, string | null]>([
  [{ elements: [] }, null],
  [{ elements: ['44.51234'] }, '44.5'],
  [{ elements: ['44'] }, '44.0'],
  [{ elements: ['9.999'] }, '10.0'],
  [{ elements: ['0'] }, '0.00'],
  [{ elements: ['-0.0123456'] }, '-0.0123'],
  [{ elements: ['1.2e-38'] }, '1.20e-38'],
  [{ elements: ['18446744073709551615'], data_type: 'uint64' }, '18446744073709551615'],
  [{ elements: ['1844674407370955161.5'], data_type: 'uint64', decimals: 1 }, '1844674407370955161.5'],
  [{ elements: ['72'], data_type: 'int16', decimals: 1 }, '72.0'],
  [{ elements: ['true', 'false'], data_type: 'bool', array_len: 3 }, 'On, Off, …'],
  [{ elements: ['1.50e'], data_type: 'string' }, '1.50e'],
])('%j reads as %j', (fields, text) => expect(readingText(value(fields))).toBe(text));

test('the exact form keeps every digit', () => {
  expect(readingText(value({ elements: ['44.51234'] }), true)).toBe('44.51234');
});

test('a tag that was never read is never good, and its failure shows', () => {
  expect(readingQuality(value({}), false)).toBeNull();
  expect(readingQuality(value({ quality: 'link_down' }), false)).toBeNull();
  expect(readingQuality(value({ quality: 'link_down' }), true)).toBe('link_down');
  expect(readingQuality(value({ quality: 'no_such_address' }), false)).toBe('no_such_address');
});

test('only plain names are reworded', () => {
  expect(['supply_temp', 'Line1.Temp_A'].map(tagLabel)).toEqual(['Supply temp', 'Line1.Temp_A']);
});
