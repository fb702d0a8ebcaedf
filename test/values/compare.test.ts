import fc from 'fast-check';
import { expect, test } from 'vitest';
import { comparatorFor, equalityFor, groupKeyFor, rowKeyFor } from '../../spanserver/schema/values/compare.js';
import { approximateSize } from '../../spanserver/schema/values/size.js';
import { arrayOf, BYTES, FLOAT64, INT64, STRING, structOf } from '../../spanserver/schema/values/types.js';

test('NULL sorts first, then NaN', () => {
  expect([1, -Infinity, NaN, null, 0].sort(comparatorFor(FLOAT64))).toEqual([null, NaN, -Infinity, 0, 1]);
});

test('strings sort as their UTF-8 bytes do, like keys', () => {
  const text = fc.string({ unit: fc.constantFrom('a', '\0', '\ud7ff', '\ue000', '\uffff', '😀', '😁', '\u{10000}') });
  const property = fc.property(text, text, (a, b) => {
    expect(Math.sign(comparatorFor(STRING)(a, b))).toBe(Buffer.compare(Buffer.from(a), Buffer.from(b)));
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('structs are unequal if any field is, and otherwise unknown if one is NULL', () => {
  const equals = equalityFor(structOf([INT64, BYTES].map((type) => ({ name: '', type }))));
  expect(equals([null, Buffer.from('a')], [1n, Buffer.from('b')])).toBe(false);
  expect(equals([null, Buffer.from('a')], [1n, Buffer.from('a')])).toBeNull();
  expect(equals([1n, Buffer.from('a')], [1n, Uint8Array.of(97)])).toBe(true);
});

test('NaNs group together, and so do the two zeros', () => {
  expect(new Set([NaN, NaN, 0, -0, null].map(groupKeyFor(FLOAT64))).size).toBe(3);
  expect(rowKeyFor([FLOAT64])([-0])).toBe(rowKeyFor([FLOAT64])([0]));
});

test('different rows have different keys', () => {
  const rows = [
    ['a', ['b']],
    ['ab', []],
    ['ab', ['']],
    ['ab', [null]],
    ['ab', ['null']],
    ['ab', null],
    ['ab', ['', '']],
  ];
  expect(new Set(rows.map(rowKeyFor([STRING, arrayOf(STRING)]))).size).toBe(rows.length);
});

test('the size of a row includes what is nested in it', () => {
  expect(approximateSize([1n, ['x'.repeat(1000), new Uint8Array(1000)]])).toBeGreaterThan(2000);
});
