import fc from 'fast-check';
import { expect, test } from 'vitest';
import { claimOf, regionsOf } from '../../spanserver/policy/claims.js';
import { directorySchema, latencyMs, parseInput } from '../../spanserver/policy/manifest.js';
import { encodeKey } from '../../spanserver/schema/rows/keys.js';
import { contains, prefixRange } from '../../spanserver/storage/key-range.js';
import { failure, schemaOf } from '../schema/fixture.js';

const parse = (placement) => {
  const spec = { database: 'shop', table: 'Customers', placement };
  return parseInput(
    directorySchema,
    { apiVersion: 'truespan.dev/v1alpha1', kind: 'Directory', metadata: { name: 'eu' }, spec },
    'Directory',
  );
};

const schema = schemaOf([
  'CREATE TABLE Customers (Region STRING(8), Id INT64, Email STRING(MAX)) PRIMARY KEY (Region, Id DESC)',
  'CREATE TABLE Orders (Region STRING(8), Id INT64, N INT64) PRIMARY KEY (Region, Id DESC, N), INTERLEAVE IN PARENT Customers',
  'CREATE INDEX ByEmail ON Customers (Email)',
]);
const claim = (table, keyPrefix?) => claimOf({ database: 'shop', table, keyPrefix }, schema);

test('a placement has three replicas unless it says otherwise, and latencies have units', () => {
  expect(parse({}).spec.placement).toEqual({ replicas: 3 });
  expect(['250us', '1.5ms', '2s'].map(latencyMs)).toEqual([0.25, 1.5, 2000]);
});

test.each([
  [{ replicas: 0 }, /placement.replicas/],
  [{ zone: ['a'] }, /"zone"/],
  [{ zones: ['a', 'a'] }, /zones: names a zone twice/],
  [{ zones: ['a'], zoneSelector: {} }, /zoneSelector: cannot be given together/],
  [{ zones: ['a', 'b', 'c'], leaderZones: ['d'] }, /leaderZones: has d, which is not one of zones/],
  [{ leaderZones: ['a'], witnessZones: ['a'] }, /leaderZones: has a, whose witness/],
  [{ replicas: 2, witnessZones: ['c'] }, /witnessZones: must be fewer than half/],
  [{ maxReplicaLatency: '20' }, /maxReplicaLatency: must be a duration/],
])('%j is refused, naming the field', (placement, message) => {
  expect(() => parse(placement)).toThrow(failure('INVALID_ARGUMENT', message));
});

test("a prefix claims whole values of key columns, with their rows' children", () => {
  const order = (...cells) => encodeKey(schema.table('Orders'), cells);
  const claims = (prefix, key) => contains(claim('customers', prefix).range, key);
  expect([claims(['eu'], order('eu', 1n, 1n)), claims(['eu'], order('eu-west', 1n, 1n))]).toEqual([true, false]);
  expect([claims(['eu', 7], order('eu', 7n, 1n)), claims(['eu', '7'], order('eu', 8n, 1n))]).toEqual([true, false]);
  expect(claim('ByEmail').kind).toBe('keys');
});

test.each([
  ['Later', [], 'absent', /Table Later does not exist yet/],
  ['Orders', [], 'invalid', /interleaved in Customers/],
  ['Customers', [1], 'invalid', /Key column Region: Expected STRING/],
  ['Customers', ['eu', 2 ** 60], 'invalid', /must be quoted/],
  ['Customers', ['eu', 1, 2], 'invalid', /has 2 columns, not 3/],
])('%s %j claims nothing', (table, prefix, kind, message) => {
  expect(claim(table, prefix)).toEqual({ kind, message: expect.stringMatching(message) });
});

test('every key is in the region of its longest prefix', () => {
  const word = fc.string({ unit: fc.constantFrom('a', 'b', 'c'), minLength: 1, maxLength: 4 });
  const property = fc.property(fc.uniqueArray(word), word, (prefixes, key) => {
    const regions = regionsOf(
      prefixes.map((prefix, id) => ({ id, claim: { kind: 'keys', range: prefixRange(prefix) } })),
    );
    const longest = prefixes
      .filter((prefix) => key.startsWith(prefix))
      .sort()
      .slice(-1);
    expect(regions.filter((region) => contains(region, key)).map(({ policy }) => prefixes[policy])).toEqual(longest);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
