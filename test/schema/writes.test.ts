import { describe, expect, test } from 'vitest';
import { DEFAULT_VALUE } from '../../spanserver/schema/write/row-builder.js';
import { RowWriter } from '../../spanserver/schema/write/row-writer.js';
import { COMMIT_TIMESTAMP } from '../../spanserver/storage/key-encoding.js';
import { failure, memoryDatabase, mutationOf } from './fixture.js';

const PLAIN = 'CREATE TABLE T (k INT64 NOT NULL, a STRING(3), b INT64) PRIMARY KEY (k)';
const count = (length, make) => Array.from({ length }, (_, i) => make(BigInt(i)));

describe('mutations', () => {
  test('each kind treats an existing row in its own way', async () => {
    const db = memoryDatabase(PLAIN);
    await db.commit({ insert: 'T', rows: count(4, (k) => ({ k, a: 'old', b: 1n })) });
    await db.commit(
      { update: 'T', rows: [{ k: 0n, a: 'upd' }] },
      {
        upsert: 'T',
        rows: [
          { k: 1n, a: 'ups' },
          { k: 7n, a: 'new' },
        ],
      },
      { replace: 'T', rows: [{ k: 2n, a: 'rep' }] },
      { delete: 'T', keys: [[3n], [99n]] },
    );
    expect(await db.read('T', ['k', 'a', 'b'])).toEqual([
      [0n, 'upd', 1n],
      [1n, 'ups', 1n],
      [2n, 'rep', null],
      [7n, 'new', null],
    ]);
    await expect(db.commit({ insert: 'T', rows: [{ k: 0n }] })).rejects.toEqual(
      failure('ALREADY_EXISTS', /Row \[0\] in table T/),
    );
    await expect(db.commit({ update: 'T', rows: [{ k: 3n }] })).rejects.toEqual(
      failure('NOT_FOUND', /Row \[3\] in table T/),
    );
  });

  test('later mutations of a commit see earlier ones', async () => {
    const db = memoryDatabase(PLAIN, 'CREATE UNIQUE INDEX ByA ON T (a)');
    await db.commit(
      { insert: 'T', rows: [{ k: 1n, a: 'x' }] },
      { delete: 'T', all: true },
      { insert: 'T', rows: [{ k: 1n, a: 'y' }] },
      { update: 'T', rows: [{ k: 1n, a: 'z' }] },
    );
    expect(await db.read('T', ['a', 'k'], { index: 'ByA' })).toEqual([['z', 1n]]);
  });

  test('a write that does not depend on the old row reads nothing', async () => {
    const db = memoryDatabase(PLAIN);
    await db.commit(
      { upsert: 'T', rows: [{ k: 1n, a: 'x', b: 1n }] },
      { replace: 'T', rows: [{ k: 2n }] },
      { delete: 'T', keys: [[3n]] },
    );
    expect(db.writer.reads).toBe(0);
  });

  test('the reads of many mutations share one get', async () => {
    const db = memoryDatabase(PLAIN);
    await db.commit(...count(50, (k) => ({ insert: 'T', rows: [{ k }] })));
    expect(db.writer.reads).toBe(1);
  });

  test('columns, keys and index entries are counted', async () => {
    const db = memoryDatabase(PLAIN, 'CREATE INDEX ByA ON T (a)');
    expect(await db.commit({ insert: 'T', rows: count(2, (k) => ({ k, a: 'x', b: 1n })) })).toBe(2 * (3 + 1));
    expect(await db.commit({ update: 'T', rows: [{ k: 0n, b: 2n }] })).toBe(2);
    expect(await db.commit({ delete: 'T', all: true })).toBe(1 + 2);
  });

  test('DML learns what each row became', async () => {
    const db = memoryDatabase(
      'CREATE TABLE T (k INT64, v INT64 DEFAULT (5), g INT64 AS (v * 2) STORED) PRIMARY KEY (k)',
    );
    await db.commit({ insert: 'T', rows: [{ k: 1n, v: 1n }] });
    const write = (mutation) => new RowWriter(db.context).write(mutationOf(db.schema, mutation));
    expect(
      await write({
        upsert: 'T',
        rows: [
          { k: 1n, v: DEFAULT_VALUE },
          { k: 2n, v: 3n },
        ],
      }),
    ).toEqual([
      { action: 'UPDATE', row: [1n, 5n, 10n] },
      { action: 'INSERT', row: [2n, 3n, 6n] },
    ]);
    expect(await write({ 'insert-or-ignore': 'T', rows: [{ k: 2n }, { k: 3n }, { k: 3n }] })).toEqual([
      { action: 'INSERT', row: [3n, 5n, 10n] },
    ]);
  });
});

describe('limits', () => {
  const db = memoryDatabase(
    'CREATE TABLE T (k STRING(MAX), n INT64 NOT NULL, s STRING(2), b BYTES(2), a ARRAY<STRING(2)>, big ARRAY<BYTES(MAX)>, m STRING(MAX)) PRIMARY KEY (k)',
    'CREATE NULL_FILTERED INDEX ByM ON T (m)',
  );
  const megabytes = (size) => Buffer.alloc(size * 1024 * 1024);

  test.each([
    [{ n: null }, 'FAILED_PRECONDITION', /null value for column: T.n/],
    [{ s: 'abc' }, 'FAILED_PRECONDITION', /T.s, size: 3, limit: 2/],
    [{ b: Buffer.from('abc') }, 'FAILED_PRECONDITION', /T.b, size: 3, limit: 2/],
    [{ a: ['ab', null, 'abc'] }, 'FAILED_PRECONDITION', /T.a, size: 3, limit: 2/],
    [{ m: 'x'.repeat(2_621_441) }, 'FAILED_PRECONDITION', /limit: 2621440/],
    [{ big: [megabytes(6), megabytes(6)] }, 'FAILED_PRECONDITION', /limit: 10485760/],
    [{ k: 'x'.repeat(8193) }, 'INVALID_ARGUMENT', /key of table T is 8193/],
    [{ m: 'x'.repeat(8192) }, 'INVALID_ARGUMENT', /key of index ByM is 8193/],
  ])('a cell or key: case %#', async (cells, code, pattern) => {
    await expect(db.commit({ insert: 'T', rows: [{ k: 'k', n: 1n, ...cells }] })).rejects.toEqual(
      failure(code, pattern),
    );
  });

  test('lengths count characters, not UTF-16 units', async () => {
    await db.commit({ insert: 'T', rows: [{ k: 'emoji', n: 1n, s: '😀😀' }] });
    expect(await db.read('T', ['s'])).toEqual([['😀😀']]);
  });

  test('an upsert names every NOT NULL column even if the row exists', async () => {
    await expect(db.commit({ upsert: 'T', rows: [{ k: 'emoji' }] })).rejects.toEqual(
      failure('FAILED_PRECONDITION', /NOT NULL column: n/),
    );
  });

  test('a commit has 80,000 mutations at most', async () => {
    const many = count(40_001, (n) => ({ k: `${n}`, n }));
    await expect(db.commit({ insert: 'T', rows: many })).rejects.toEqual(
      failure('INVALID_ARGUMENT', /too many mutations/),
    );
  });
});

describe('commit timestamps', () => {
  const STAMPED = 'TIMESTAMP OPTIONS (allow_commit_timestamp = true)';
  const create = () =>
    memoryDatabase(
      `CREATE TABLE T (k INT64, born ${STAMPED}, seen ${STAMPED}, plain TIMESTAMP, v INT64) PRIMARY KEY (k, born DESC)`,
      'CREATE INDEX BySeen ON T (seen)',
      'CREATE INDEX ByV ON T (v) STORING (seen)',
    );
  const row = { k: 1n, born: COMMIT_TIMESTAMP, seen: COMMIT_TIMESTAMP, v: 1n };

  test('land in keys, values and indexes, and cannot be read before', async () => {
    const db = create();
    await db.buffer({ insert: 'T', rows: [row] }, { update: 'T', rows: [{ k: 1n, born: COMMIT_TIMESTAMP, v: 2n }] });
    expect(await db.read('T', ['k', 'v'])).toEqual([[1n, 2n]]);
    await expect(db.read('T', ['seen'])).rejects.toEqual(
      failure('INVALID_ARGUMENT', /T.seen .* pending CommitTimestamp/),
    );
    const nanos = BigInt(db.writer.commit()) * 1000n;
    for (const index of [undefined, 'BySeen', 'ByV']) {
      expect(await db.read('T', ['born', 'seen'], { index })).toEqual([[nanos, nanos]]);
    }
  });

  test('need the option, and rule out the future', async () => {
    const db = create();
    const insert = (cells) => db.commit({ insert: 'T', rows: [{ ...row, ...cells }] });
    await expect(insert({ plain: COMMIT_TIMESTAMP })).rejects.toEqual(
      failure('FAILED_PRECONDITION', /allow_commit_timestamp/),
    );
    await expect(insert({ seen: 4n * 10n ** 18n })).rejects.toEqual(failure('FAILED_PRECONDITION', /in the future/));
  });

  test('can be the default, and follow updates', async () => {
    const db = memoryDatabase(
      `CREATE TABLE T (k INT64, v INT64, t TIMESTAMP DEFAULT (PENDING_COMMIT_TIMESTAMP())
         ON UPDATE (PENDING_COMMIT_TIMESTAMP()) OPTIONS (allow_commit_timestamp = true)) PRIMARY KEY (k)`,
    );
    for (const mutation of [
      { insert: 'T', rows: [{ k: 1n }] },
      { update: 'T', rows: [{ k: 1n, v: 1n }] },
    ]) {
      await db.commit(mutation);
      expect(await db.read('T', ['t'])).toEqual([[BigInt(db.writer.timestamp) * 1000n]]);
    }
  });
});

describe('defaults and generated columns', () => {
  test('a default fills only what a new row leaves out, and generated columns follow their inputs', async () => {
    const db = memoryDatabase(
      'CREATE TABLE T (k INT64, outer_ INT64 AS (inner_ + 1), inner_ INT64 AS (v * 2) STORED, v INT64 DEFAULT (5), w INT64) PRIMARY KEY (k)',
    );
    await db.commit(
      { insert: 'T', rows: [{ k: 1n }] },
      {
        insert: 'T',
        rows: [
          { k: 2n, v: null },
          { k: 3n, v: 1n },
        ],
      },
    );
    await db.commit({ upsert: 'T', rows: [{ k: 3n, w: 1n }] });
    expect(await db.read('T', ['v', 'outer_'])).toEqual([
      [5n, 11n],
      [null, null],
      [1n, 3n],
    ]);
    await expect(db.commit({ update: 'T', rows: [{ k: 1n, inner_: 1n }] })).rejects.toEqual(
      failure('FAILED_PRECONDITION', /generated column/),
    );
  });

  test('a key can be generated from an identity, which is drawn once', async () => {
    const db = memoryDatabase(
      `CREATE TABLE T (shard INT64 AS (MOD(id, 2)) STORED, id INT64 GENERATED BY DEFAULT AS IDENTITY (BIT_REVERSED_POSITIVE),
         v INT64) PRIMARY KEY (shard, id)`,
    );
    await db.commit({ insert: 'T', rows: [{ v: 10n }, { v: 20n }] });
    await db.commit({ update: 'T', rows: [{ id: 1n, v: 11n }] });
    expect(await db.read('T', ['shard', 'id', 'v'])).toEqual([
      [0n, 2n, 20n],
      [1n, 1n, 11n],
    ]);
    await expect(db.commit({ update: 'T', rows: [{ v: 1n }] })).rejects.toEqual(
      failure('FAILED_PRECONDITION', /T.shard/),
    );
  });

  test('an update cannot move a row by changing what its key is generated from', async () => {
    const db = memoryDatabase('CREATE TABLE T (a INT64, k INT64 AS (a * 2) STORED) PRIMARY KEY (k)');
    await db.commit({ insert: 'T', rows: [{ a: 1n }] });
    await expect(db.commit({ update: 'T', rows: [{ k: 2n, a: 5n }] })).rejects.toEqual(
      failure('FAILED_PRECONDITION', /generated primary key/),
    );
  });
});
