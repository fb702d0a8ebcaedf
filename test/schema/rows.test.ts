import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { published } from '../../spanserver/schema/ddl/pending.js';
import { Schema } from '../../spanserver/schema/schema.js';
import { comparatorFor } from '../../spanserver/schema/values/compare.js';
import { applyDdl, failure, memoryDatabase, readAll } from './fixture.js';

const finite = { noNaN: true };
const VALUES = {
  BOOL: fc.boolean(),
  INT64: fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
  FLOAT32: fc.float(finite).map((value) => value || 0),
  FLOAT64: fc.double().map((value) => (value === 0 ? 0 : value)),
  NUMERIC: fc.bigInt(1n - 10n ** 38n, 10n ** 38n - 1n),
  'STRING(MAX)': fc.string({ unit: 'binary', maxLength: 150 }),
  'BYTES(MAX)': fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  DATE: fc.integer({ min: -719_162, max: 2_932_896 }),
  TIMESTAMP: fc.bigInt(-62_135_596_800n * 10n ** 9n, 253_402_300_800n * 10n ** 9n - 1n),
  UUID: fc.uuid(),
};

describe.each(Object.entries(VALUES))('%s', (type, values) => {
  test.each(['ASC', 'DESC'])('comes back as written, in %s key order', async (order) => {
    const cell = fc.option(values);
    const row = fc.record({ k: cell, v: cell, a: fc.option(fc.array(cell)) }, { noNullPrototype: true });
    const rows = fc.uniqueArray(row, {
      minLength: 1,
      selector: ({ k }) => (Buffer.isBuffer(k) ? k.toString('hex') : k),
    });
    const property = fc.asyncProperty(rows, async (written) => {
      const db = memoryDatabase(`CREATE TABLE T (k ${type}, v ${type}, a ARRAY<${type}>) PRIMARY KEY (k ${order})`);
      await db.commit({ insert: 'T', rows: written });
      const compare = comparatorFor(db.schema.table('T').column('k').type);
      const sorted = written.toSorted((a, b) => (order === 'ASC' ? compare(a.k, b.k) : compare(b.k, a.k)));
      expect(await db.read('T', ['a', 'v', 'k', 'v'])).toEqual(sorted.map(({ k, v, a }) => [a, v, k, v]));
    });
    await fc.assert(property, { seed: 1, numRuns: 10 });
  });
});

describe('reading by key set', async () => {
  const db = memoryDatabase(
    'CREATE TABLE P (a INT64, name STRING(9)) PRIMARY KEY (a)',
    'CREATE TABLE C (a INT64, b INT64, v STRING(9), w INT64) PRIMARY KEY (a, b DESC), INTERLEAVE IN PARENT P',
    'CREATE TABLE G (a INT64, b INT64) PRIMARY KEY (a, b DESC), INTERLEAVE IN PARENT C',
    'CREATE INDEX ByV ON C (a, v), INTERLEAVE IN P',
  );
  const keys = [1n, 2n, 3n].flatMap((a) => [3n, 2n, 1n].map((b) => ({ a, b })));
  await db.commit(
    { insert: 'P', rows: [{ a: 1n }, { a: 2n }, { a: 3n }] },
    { insert: 'C', rows: keys.map((key) => ({ ...key, v: key.b === 2n ? 'even' : 'odd' })) },
    { insert: 'G', rows: keys },
  );
  const read = async (options) => (await db.read('C', ['a', 'b'], options)).map((row) => row.join('')).join(' ');
  const closed = (...values) => ({ values, closed: true });
  const open = (...values) => ({ values, closed: false });

  test.each([
    [closed(), closed(), '13 12 11 23 22 21 33 32 31'],
    [closed(2n), closed(2n), '23 22 21'],
    [open(1n), open(3n), '23 22 21'],
    [closed(1n, 2n), closed(2n, 2n), '12 11 23 22'],
    [open(1n, 2n), open(2n, 2n), '11 23'],
    [closed(2n, 1n), closed(2n, 3n), ''],
    [open(), closed(), ''],
    [closed(), open(), ''],
  ])('bounds are prefixes in key order: case %#', async (start, end, expected) => {
    expect(await read({ keySet: { ranges: [{ start, end }] } })).toBe(expected);
  });

  test('overlapping keys and ranges give each row once, in order, up to the limit', async () => {
    const keySet = {
      keys: [
        [3n, 1n],
        [1n, 2n],
        [9n, 9n],
        [1n, 2n],
      ],
      ranges: [{ start: closed(1n), end: closed(1n) }],
    };
    expect(await read({ keySet })).toBe('13 12 11 31');
    expect(await read({ keySet, limit: 2 })).toBe('13 12');
  });

  test('a key of an index finds every row that has it', async () => {
    expect(await read({ index: 'byv', keySet: { keys: [[2n, 'odd']] } })).toBe('23 21');
  });

  test('a wrong name or key is refused', async () => {
    await expect(db.read('X', ['a'])).rejects.toEqual(failure('NOT_FOUND', /Table not found: X/));
    await expect(db.read('C', ['x'])).rejects.toEqual(failure('NOT_FOUND', /Column not found in table C: x/));
    await expect(db.read('C', ['w'], { index: 'ByV' })).rejects.toEqual(failure('NOT_FOUND', /column named w/));
    await expect(db.read('P', ['a'], { index: 'ByV' })).rejects.toEqual(failure('FAILED_PRECONDITION', /on table C/));
    await expect(read({ keySet: { keys: [[1n]] } })).rejects.toEqual(failure('FAILED_PRECONDITION', /key parts/));
  });
});

test('a column that is dropped and added again starts empty', async () => {
  const db = memoryDatabase('CREATE TABLE T (k INT64, v STRING(9), w STRING(9)) PRIMARY KEY (k)');
  await db.commit({ insert: 'T', rows: [{ k: 1n, v: 'old', w: 'é' }] });
  const changed = ['DROP COLUMN v', 'ADD COLUMN v STRING(9)', 'ALTER COLUMN w BYTES(9)'].reduce(
    (definition, change) => published(applyDdl(definition, `ALTER TABLE T ${change}`)),
    db.schema.definition,
  );
  expect(await readAll(db.writer, new Schema(1, changed), 'T', ['v', 'w'])).toEqual([[null, Buffer.from('é')]]);
});
