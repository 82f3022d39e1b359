import { expect, test } from 'vitest';
import { including, tidied } from './form';

test('empty fields are left out, and zero and false are kept', () => {
  const form = { name: ' ', area: '', host: ' plc ', unit: 0, enabled: false, baud: undefined };
  expect(tidied(form, ['name'])).toEqual({ name: '', area: null, host: 'plc', unit: 0, enabled: false, baud: null });
});

test('a value from the file is never dropped from a select', () => {
  expect(including([{ value: 'even', label: 'Even' }], 'E').map(({ value }) => value)).toEqual(['even', 'E']);
});
