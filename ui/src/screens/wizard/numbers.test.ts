import { expect, test } from 'vitest';
import { readList, readNumber, shortened } from './numbers';

test('a decimal comma is read, and one that may group thousands is refused', () => {
  expect(['0,1', '0,001', ' -2.5 ', '1e-3', ''].map(readNumber)).toEqual([0.1, 0.001, -2.5, 0.001, undefined]);
  expect(['1,000', '1/10', 'Infinity'].map(readNumber)).toEqual([NaN, NaN, NaN]);
});

test('a list takes ranges, and names what it cannot read', () => {
  expect(readList('1 - 3, 247', 'Unit ids', 255)).toEqual([1, 2, 3, 247]);
  expect(readList(' ', 'Unit ids', 255)).toBeUndefined();
  for (const text of ['256', '5-1', 'all']) expect(() => readList(text, 'Unit ids', 255)).toThrow(`“${text}”`);
});

test('only the noise of a fraction is dropped', () => {
  expect(shortened('72.30000305175781')).toBe('72.3');
  expect(shortened('123456789.12345678')).toBe('123456789');
  for (const text of ['18446744073709551615', '0.125', 'PC 1.23456789', '1e5 grade'])
    expect(shortened(text)).toBe(text);
});
