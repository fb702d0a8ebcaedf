import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  COMMIT_TIMESTAMP,
  decodeKey,
  directoryOf,
  encodeKeyPart,
  fillCommitTimestamp,
  prefixBeforeCommitTimestamp,
  tableMarker,
  tableOf,
  treePrefix,
} from '../../spanserver/storage/key-encoding.js';
import {
  anyOverlap,
  clipRanges,
  compareKeys,
  contains,
  normalizeRanges,
  prefixRange,
  subtractRange,
} from '../../spanserver/storage/key-range.js';

const seeded = { seed: 1, numRuns: 1000 };
const natural = (a, b) => (a < b ? -1 : Number(a > b));
const awkwardBytes = fc
  .array(fc.constantFrom(0, 1, 2, 0xfe, 0xff), { maxLength: 4 })
  .map((bytes) => Buffer.from(bytes));

const kinds = {
  integers: [fc.oneof(fc.bigInt(-300n, 300n), fc.bigInt(-(2n ** 127n), 2n ** 127n)), natural],
  floats: [
    fc.double().map((value) => value + 0),
    (a, b) => natural(!Number.isNaN(a), !Number.isNaN(b)) || natural(a, b),
  ],
  bytes: [awkwardBytes, Buffer.compare],
  booleans: [fc.boolean(), natural],
};

describe.each(Object.entries(kinds))('%s', (_, [values, compare]) => {
  const part = fc.option(values);
  const nullFirst = (a, b) => (a === null || b === null ? natural(a !== null, b !== null) : compare(a, b));
  const encode = (parts, directions) =>
    treePrefix(1, 2) + parts.map((value, i) => encodeKeyPart(value, directions[i])).join('');

  test('sort by their first part and then their second, in either direction, and decode', () => {
    const pair = fc.tuple(part, part);
    const ordered = fc.property(pair, pair, fc.tuple(fc.boolean(), fc.boolean()), (a, b, descending) => {
      const [first, second] = [0, 1].map((i) => (descending[i] ? nullFirst(b[i], a[i]) : nullFirst(a[i], b[i])));
      expect(compareKeys(encode(a, descending), encode(b, descending))).toBe(first || second);
      expect(decodeKey(encode(a, descending))).toEqual({ databaseId: 1, tableId: 2, parts: a });
    });
    fc.assert(ordered, seeded);
  });
});

test('text sorts by code point, and minus zero is zero', () => {
  expect(encodeKeyPart('\uffff') < encodeKeyPart('😀')).toBe(true);
  expect(encodeKeyPart(-0)).toBe(encodeKeyPart(0));
});

test('children come right after their parent, in its directory', () => {
  const user = (name) => treePrefix(1, 2) + encodeKeyPart(name);
  const album = user('a') + tableMarker(3) + encodeKeyPart(9n, true);
  const photo = album + tableMarker(4) + encodeKeyPart('\x01');
  expect([user('a\x00'), photo, user('a'), album].sort()).toEqual([user('a'), album, photo, user('a\x00')]);
  expect([user('a'), album, photo].map(tableOf)).toEqual([2, 3, 4]);
  expect([user('a'), album, photo].map(directoryOf)).toEqual([user('a'), user('a'), user('a')]);
  expect(contains(prefixRange(user('a')), user('a\x00'))).toBe(false);
});

test('a commit timestamp fills its place in a key', () => {
  const prefix = treePrefix(1, 2) + encodeKeyPart('A');
  const key = prefix + encodeKeyPart(COMMIT_TIMESTAMP, true) + encodeKeyPart(7n);
  expect(prefixBeforeCommitTimestamp(key)).toBe(prefix);
  expect(fillCommitTimestamp(key, 5)).toBe(prefix + encodeKeyPart(5000n, true) + encodeKeyPart(7n));
});

test('range arithmetic agrees with sets of keys', () => {
  const keys = [...'abcdefgh'];
  const range = fc
    .record({ start: fc.constantFrom(...keys), end: fc.constantFrom(...keys) })
    .filter(({ start, end }) => start < end);
  const members = (ranges) => keys.filter((key) => ranges.some((one) => contains(one, key)));
  const agrees = fc.property(fc.array(range), range, (ranges, other) => {
    const sorted = normalizeRanges(ranges);
    const shared = members(ranges).filter((key) => contains(other, key));
    expect(members(sorted)).toEqual(members(ranges));
    expect(members(clipRanges(sorted, other))).toEqual(shared);
    expect(members(subtractRange(sorted, other))).toEqual(members(ranges).filter((key) => !shared.includes(key)));
    expect(anyOverlap(sorted, [other])).toBe(shared.length > 0);
  });
  fc.assert(agrees, seeded);
});
