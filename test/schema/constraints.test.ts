import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { StatusError } from '../../spanserver/runtime/status.js';
import { failure, memoryDatabase } from './fixture.js';

describe('interleaving', () => {
  async function family(grandchildClause) {
    const db = memoryDatabase(
      'CREATE TABLE P (p INT64) PRIMARY KEY (p)',
      'CREATE TABLE C (p INT64, c INT64) PRIMARY KEY (p, c), INTERLEAVE IN PARENT P ON DELETE CASCADE',
      `CREATE TABLE G (p INT64, c INT64, v INT64) PRIMARY KEY (p, c), INTERLEAVE IN ${grandchildClause}`,
      'CREATE INDEX ByV ON G (v)',
    );
    const rows = [
      { p: 1n, c: 1n },
      { p: 2n, c: 1n },
    ];
    await db.commit({ insert: 'P', rows: [{ p: 1n }, { p: 2n }] }, { insert: 'C', rows }, { insert: 'G', rows });
    return db;
  }
  const only = { values: [1n], closed: true };

  test.each([
    { delete: 'P', keys: [[1n]] },
    { delete: 'P', ranges: [{ start: only, end: only }] },
    { replace: 'P', rows: [{ p: 1n }] },
  ])('a cascade reaches grandchildren and their indexes: case %#', async (mutation) => {
    const db = await family('PARENT C ON DELETE CASCADE');
    await db.commit(mutation);
    expect(await db.read('C', ['p'])).toEqual([[2n]]);
    expect(await db.read('G', ['p'])).toEqual([[2n]]);
    expect(await db.read('G', ['p'], { index: 'ByV' })).toEqual([[2n]]);
  });

  test.each([{ all: true }, { keys: [[]] }])(
    'a cascade starts from a parent with an empty key too: %j',
    async (keySet) => {
      const db = memoryDatabase(
        'CREATE TABLE P (v INT64) PRIMARY KEY ()',
        'CREATE TABLE C (c INT64) PRIMARY KEY (c), INTERLEAVE IN PARENT P ON DELETE CASCADE',
      );
      await db.commit({ insert: 'P', rows: [{ v: 1n }] }, { insert: 'C', rows: [{ c: 1n }] });
      await db.commit({ delete: 'P', ...keySet });
      expect(db.writer.rows()).toEqual([]);
    },
  );

  test('NO ACTION stops a cascade until the children are gone', async () => {
    const db = await family('PARENT C');
    await expect(db.commit({ delete: 'P', keys: [[1n]] })).rejects.toEqual(
      failure('FAILED_PRECONDITION', /child rows in table G/),
    );
    await db.commit({ delete: 'G', keys: [[1n, 1n]] }, { delete: 'P', keys: [[1n]] });
    expect(await db.read('C', ['p'])).toEqual([[2n]]);
  });

  test('a child needs its parent first', async () => {
    const db = await family('PARENT C');
    const child = { upsert: 'C', rows: [{ p: 3n, c: 1n }] };
    await expect(db.commit(child, { insert: 'P', rows: [{ p: 3n }] })).rejects.toEqual(
      failure('NOT_FOUND', /Parent row/),
    );
    await db.commit({ upsert: 'P', rows: [{ p: 3n }] }, child);
    await expect(db.commit({ delete: 'P', keys: [[3n]] }, child)).rejects.toEqual(failure('NOT_FOUND', /Parent row/));
  });

  test('plain INTERLEAVE IN neither needs a parent nor follows it', async () => {
    const db = await family('C');
    await db.commit({ insert: 'G', rows: [{ p: 9n, c: 9n }] }, { delete: 'P', all: true });
    expect(await db.read('G', ['p'])).toEqual([[1n], [2n], [9n]]);
  });
});

describe('unique indexes and CHECK', () => {
  const TABLE = 'CREATE TABLE T (k INT64, v INT64, CONSTRAINT Small CHECK (v < 10)) PRIMARY KEY (k)';

  test('hold at the end of the commit, not in between', async () => {
    const db = memoryDatabase(TABLE, 'CREATE UNIQUE INDEX ByV ON T (v)');
    await db.commit({
      insert: 'T',
      rows: [
        { k: 1n, v: 1n },
        { k: 2n, v: 2n },
      ],
    });
    await db.commit({
      update: 'T',
      rows: [
        { k: 1n, v: 99n },
        { k: 1n, v: 2n },
        { k: 2n, v: 1n },
      ],
    });
    expect(await db.read('T', ['k'], { index: 'ByV' })).toEqual([[2n], [1n]]);
    await expect(db.commit({ insert: 'T', rows: [{ k: 3n, v: 1n }] })).rejects.toEqual(
      failure('ALREADY_EXISTS', /UNIQUE violation on index ByV, duplicate key: \[1\]/),
    );
    await expect(db.commit({ insert: 'T', rows: [{ k: 3n, v: 10n }] })).rejects.toEqual(
      failure('OUT_OF_RANGE', /`T`.`Small` is violated for key \[3\]/),
    );
  });

  test('NULL passes a CHECK, and is a duplicate unless the index filters it', async () => {
    const nulls = { insert: 'T', rows: [{ k: 1n }, { k: 2n }] };
    await expect(memoryDatabase(TABLE, 'CREATE UNIQUE INDEX I ON T (v)').commit(nulls)).rejects.toEqual(
      failure('ALREADY_EXISTS', /\[NULL\]/),
    );
    for (const index of ['NULL_FILTERED INDEX I ON T (v)', 'INDEX I ON T (v) WHERE v IS NOT NULL']) {
      const db = memoryDatabase(TABLE, `CREATE UNIQUE ${index}`);
      await db.commit(nulls);
      expect(await db.read('T', ['k'], { index: 'I' })).toEqual([]);
    }
  });
});

describe('foreign keys', () => {
  const shop = (column, action = '') =>
    memoryDatabase(
      'CREATE TABLE Users (id INT64, code INT64) PRIMARY KEY (id)',
      `CREATE TABLE Orders (id INT64, buyer INT64, CONSTRAINT Buyer FOREIGN KEY (buyer) REFERENCES Users (${column}) ${action}) PRIMARY KEY (id)`,
    );
  const user = { insert: 'Users', rows: [{ id: 7n, code: 7n }] };
  const orders = {
    insert: 'Orders',
    rows: [
      { id: 1n, buyer: 7n },
      { id: 2n, buyer: null },
    ],
  };

  test.each(['id', 'code'])('to %s hold at the end of the commit', async (column) => {
    const db = shop(column);
    await expect(db.commit(orders)).rejects.toEqual(
      failure('FAILED_PRECONDITION', /`Buyer`.*Cannot find referenced key \[7\]/),
    );
    await db.commit(orders, user);
    await db.commit({ replace: 'Users', rows: user.rows });
    await expect(db.commit({ delete: 'Users', keys: [[7n]] })).rejects.toEqual(
      failure('FAILED_PRECONDITION', /when deleting or updating/),
    );
    await db.commit({ delete: 'Users', keys: [[7n]] }, { delete: 'Orders', keys: [[1n]] });
  });

  test('a referenced value stays unique, and does not change under its references', async () => {
    const db = shop('code', 'ON DELETE CASCADE');
    await db.commit(user, orders);
    await expect(db.commit({ insert: 'Users', rows: [{ id: 8n, code: 7n }] })).rejects.toEqual(
      failure('ALREADY_EXISTS', /IDX_Users_code_U/),
    );
    await expect(db.commit({ update: 'Users', rows: [{ id: 7n, code: 8n }] })).rejects.toEqual(
      failure('FAILED_PRECONDITION', /Buyer/),
    );
  });

  test('NOT ENFORCED checks nothing', async () => {
    const db = shop('id', 'NOT ENFORCED');
    await db.commit(orders);
    expect(await db.read('Orders', ['buyer'])).toEqual([[7n], [null]]);
  });

  test('a cascade follows a long cycle to its end', async () => {
    const db = memoryDatabase(
      'CREATE TABLE N (id INT64, next INT64, FOREIGN KEY (next) REFERENCES N (id) ON DELETE CASCADE) PRIMARY KEY (id)',
    );
    await db.commit({
      insert: 'N',
      rows: Array.from({ length: 100 }, (_, i) => ({ id: BigInt(i), next: BigInt((i + 1) % 100) })),
    });
    await db.commit({ delete: 'N', keys: [[0n]] });
    expect(db.writer.rows()).toEqual([]);
  });
});

test('whatever is committed, indexes match their tables and every constraint holds', async () => {
  const small = fc.bigInt(0n, 2n);
  const writeTo = (table, fields) =>
    fc
      .tuple(
        fc.constantFrom('insert', 'update', 'upsert', 'upsert', 'replace'),
        fc.array(fc.record(fields), { minLength: 1, maxLength: 2 }),
      )
      .map(([kind, rows]) => ({ [kind]: table, rows }));
  const bound = fc.record({ values: fc.array(small, { maxLength: 1 }), closed: fc.boolean() });
  const mutation = fc.oneof(
    writeTo('P', { p: small, u: fc.option(small) }),
    writeTo('C', { p: small, c: small, v: fc.option(small) }),
    writeTo('C', { p: small, c: small, u: fc.option(small) }),
    small.map((p) => ({ delete: 'P', keys: [[p]] })),
    fc
      .tuple(fc.constantFrom('P', 'C'), bound, bound)
      .map(([table, start, end]) => ({ delete: table, ranges: [{ start, end }] })),
  );
  const commits = fc.array(fc.array(mutation, { minLength: 1, maxLength: 2 }), { minLength: 30, maxLength: 40 });
  let childRowsSeen = 0;
  const property = fc.asyncProperty(commits, async (batches) => {
    const db = memoryDatabase(
      'CREATE TABLE P (p INT64, u INT64) PRIMARY KEY (p)',
      `CREATE TABLE C (p INT64, c INT64, u INT64, v INT64, FOREIGN KEY (u) REFERENCES P (u) ON DELETE CASCADE)
         PRIMARY KEY (p, c DESC), INTERLEAVE IN PARENT P ON DELETE CASCADE`,
      'CREATE INDEX Global ON C (v DESC) STORING (u)',
      'CREATE INDEX Local ON C (p, u) STORING (v), INTERLEAVE IN P',
    );
    for (const batch of batches) {
      await db.commit(...batch).catch((error) => expect(error).toBeInstanceOf(StatusError));
      const parents = await db.read('P', ['p', 'u']);
      const children = await db.read('C', ['p', 'u', 'c', 'v']);
      const codes = parents.map(([, u]) => u).filter((u) => u !== null);
      expect(new Set(codes).size).toBe(codes.length);
      expect(
        children.filter(([p, u]) => !parents.some(([id]) => id === p) || (u !== null && !codes.includes(u))),
      ).toEqual([]);
      for (const index of ['Global', 'Local']) {
        expect((await db.read('C', ['p', 'u', 'c', 'v'], { index })).sort()).toEqual(children.toSorted());
      }
      childRowsSeen += children.length;
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
  expect(childRowsSeen).toBeGreaterThan(50);
});
