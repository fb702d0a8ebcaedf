import { once } from 'node:events';
import { type Database, MutationGroup, Spanner } from '@google-cloud/spanner';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { SqlEngine } from '../../spanserver/sql/engine.js';
import { failure, googleClient } from './clients.js';
import { TestUniverse } from './universe.js';

const SCHEMA = [
  'CREATE TABLE Users (uid INT64 NOT NULL, email STRING(MAX), balance INT64) PRIMARY KEY (uid)',
  'CREATE TABLE Albums (uid INT64 NOT NULL, aid INT64 NOT NULL, name STRING(MAX)) PRIMARY KEY (uid, aid DESC), INTERLEAVE IN PARENT Users ON DELETE CASCADE',
  `CREATE TABLE Things (id INT64, b BOOL, f FLOAT64, g FLOAT32, n NUMERIC, s STRING(MAX), y BYTES(MAX), d DATE, t TIMESTAMP,
     j JSON, a ARRAY<STRING(MAX)>, stamped TIMESTAMP OPTIONS (allow_commit_timestamp = true)) PRIMARY KEY (id)`,
];

let universe: TestUniverse;
let spanner: Spanner;

beforeAll(async () => {
  universe = await TestUniverse.start(3);
  spanner = googleClient(universe.servers[0]);
});

afterAll(async () => {
  spanner.close();
  await universe.stop();
});

test('makes, changes, lists and removes instances and databases', async () => {
  const [[config]] = await spanner.getInstanceConfigs();
  const [instance, creation] = await spanner.createInstance('shop', { config: config.name, nodes: 2 });
  expect((await creation.promise())[0]).toMatchObject({ nodeCount: 2, processingUnits: 2000, state: 2 });
  await (await instance.setMetadata({ displayName: 'The shop' }))[0].promise();
  expect((await instance.getMetadata())[0]).toMatchObject({ displayName: 'The shop', nodeCount: 2 });

  const [database, creating] = await instance.createDatabase('orders', { schema: SCHEMA.slice(0, 1) });
  await creating.promise();
  const [, metadata] = await (await database.updateSchema('CREATE INDEX ByEmail ON Users (email)'))[0].promise();
  expect(metadata.commitTimestamps).toHaveLength(1);
  expect((await database.getSchema())[0][1]).toBe('CREATE INDEX ByEmail ON Users(email)');
  expect(await database.getDatabaseDialect()).toBe('GOOGLE_STANDARD_SQL');
  expect((await database.getOperations())[0]).toHaveLength(2);

  await database.delete();
  expect((await instance.getDatabases())[0]).toEqual([]);
  await instance.delete();
  expect(await instance.exists()).toEqual([false]);
});

describe.each(['multiplexed', 'plain'])('with %s sessions', (kind) => {
  let database: Database;
  const query = async (sql, runner = database) => (await runner.run({ ...(sql.sql ? sql : { sql }), json: true }))[0];

  beforeAll(async () => {
    for (const suffix of ['', '_FOR_RW', '_PARTITIONED_OPS']) {
      vi.stubEnv(`GOOGLE_CLOUD_SPANNER_MULTIPLEXED_SESSIONS${suffix}`, String(kind === 'multiplexed'));
    }
    [database] = await spanner.instance('default').createDatabase(kind, { schema: SCHEMA, poolOptions: { min: 2 } });
  });

  afterAll(() => database.close());

  test('gives back every type as it was written', async () => {
    const row = {
      id: Spanner.int('9223372036854775807'),
      b: true,
      f: Spanner.float(Number.NEGATIVE_INFINITY),
      g: Spanner.float32(0.5),
      n: Spanner.numeric('-12.000000001'),
      s: 'héllo 🌍',
      y: Buffer.from([0, 255]),
      d: Spanner.date('2024-02-29'),
      t: Spanner.timestamp('1969-12-31T23:59:59.123456789Z'),
      j: { list: [1, null] },
      a: ['x', null],
    };
    const [{ commitTimestamp }] = await database.table('Things').insert({ ...row, stamped: Spanner.COMMIT_TIMESTAMP });
    const [[read]] = await database.run({ sql: 'SELECT * FROM Things WHERE id = @id', params: { id: row.id } });
    const { stamped, ...rest } = read.toJSON({ wrapNumbers: true });
    expect(rest).toEqual({ ...row, f: { value: '-Infinity' } });
    expect(stamped.toStruct()).toEqual({ seconds: Number(commitTimestamp.seconds), nanos: commitTimestamp.nanos });
  });

  test('applies the five mutations, and reads by key, range and limit', async () => {
    const [users, albums] = [database.table('Users'), database.table('Albums')];
    await users.insert([1, 2].map((uid) => ({ uid, email: `${uid}@example.com` })));
    await albums.upsert([1, 2].flatMap((uid) => [1, 2, 3].map((aid) => ({ uid, aid }))));
    await albums.update({ uid: 1, aid: 2, name: 'Sea' });
    await albums.deleteRows([[1, 1]]);
    await users.replace({ uid: 2 });
    const read = async (request) => (await albums.read({ columns: ['uid', 'aid', 'name'], json: true, ...request }))[0];
    expect(await read({})).toEqual([
      { uid: 1, aid: 3, name: null },
      { uid: 1, aid: 2, name: 'Sea' },
    ]);
    expect(await read({ ranges: [{ startOpen: [1, 3], endClosed: [1] }] })).toMatchObject([{ aid: 2 }]);
    expect(
      await read({
        keys: [
          [1, 2],
          [1, 3],
          [9, 9],
        ],
        limit: 1,
      }),
    ).toMatchObject([{ aid: 3 }]);
    expect((await failure(users.insert({ uid: 1 }))).code).toBe(6);
    expect((await failure(users.update({ uid: 404 }))).code).toBe(5);
  });

  test('loses no update among racing transactions', async () => {
    await database.table('Users').insert({ uid: 10, balance: 0 });
    const increment = () =>
      database.runTransactionAsync(async (transaction) => {
        const [{ balance }] = await query('SELECT balance FROM Users WHERE uid = 10', transaction);
        await transaction.runUpdate({
          sql: 'UPDATE Users SET balance = @next WHERE uid = 10',
          params: { next: balance + 1 },
        });
        await transaction.commit();
      });
    await Promise.all(Array.from({ length: 8 }, increment));
    expect(await query('SELECT balance FROM Users WHERE uid = 10')).toEqual([{ balance: 8 }]);
  });

  test('stops batch DML at its first failure, and counts mutations', async () => {
    await database.runTransactionAsync(async (transaction) => {
      const insert = (uid) => `INSERT Users (uid, balance) VALUES (${uid}, 1)`;
      const error = await failure(transaction.batchUpdate([insert(20), insert(21), insert(20), insert(22)]));
      expect(error).toMatchObject({ code: 6, rowCounts: [1, 1] });
      transaction.insert('Users', { uid: 23 });
      const [{ commitStats }] = await transaction.commit({ returnCommitStats: true });
      expect(commitStats.mutationCount).toBe('5');
    });
    expect(await query('SELECT uid FROM Users WHERE uid >= 20')).toEqual([{ uid: 20 }, { uid: 21 }, { uid: 23 }]);
  });

  test('sends a query that fails only once', async () => {
    const prepare = vi.spyOn(SqlEngine.prototype, 'prepare');
    expect((await failure(query('SELECT nope'))).code).toBe(3);
    expect(prepare).toHaveBeenCalledOnce();
    prepare.mockRestore();
  });

  test('keeps a snapshot still while rows change', async () => {
    const [snapshot] = await database.getSnapshot();
    const before = await query('SELECT COUNT(*) AS n FROM Users', snapshot);
    await database.table('Users').insert({ uid: 5 });
    expect(await query('SELECT COUNT(*) AS n FROM Users', snapshot)).toEqual(before);
    expect(await query('SELECT COUNT(*) AS n FROM Users')).toEqual([{ n: before[0].n + 1 }]);
    snapshot.end();
  });

  test('joins large cells again', async () => {
    const row = {
      id: 1,
      s: '🌍é'.repeat(400_000),
      y: Buffer.alloc(2_000_000, 7),
      a: ['a'.repeat(700_000), null, '', 'b'.repeat(600_000)],
    };
    await database.table('Things').insert(row);
    const [read] = await query('SELECT id, s, y, a FROM Things WHERE id = 1');
    expect([read.s === row.s, read.y.equals(row.y), JSON.stringify(read.a) === JSON.stringify(row.a)]).toEqual([
      true,
      true,
      true,
    ]);
  });

  test('runs Partitioned DML, batch writes and partitioned reads', async () => {
    const groups = [0, 1, 2].map((i) => {
      const group = new MutationGroup();
      group.insert(
        'Users',
        Array.from({ length: 300 }, (_, n) => ({ uid: 1000 + 300 * i + n, email: 'x'.repeat(200) })),
      );
      if (i === 2) group.update('Users', { uid: 404 });
      return group;
    });
    const responses = [];
    await once(
      database.batchWriteAtLeastOnce(groups).on('data', (response) => responses.push(response)),
      'end',
    );
    expect(responses.map(({ indexes, status }) => [indexes[0], status.code])).toEqual([
      [0, 0],
      [1, 0],
      [2, 5],
    ]);
    expect(await database.runPartitionedUpdate('UPDATE Users SET balance = uid WHERE uid >= 1000')).toEqual([600]);

    const [batch] = await database.createBatchTransaction();
    await database.runPartitionedUpdate('DELETE FROM Users WHERE uid >= 1000');
    const partitionOptions = { partitionSizeBytes: 50_000 };
    const [queries] = await batch.createQueryPartitions({
      sql: 'SELECT balance FROM Users WHERE uid >= 1000',
      partitionOptions,
    });
    const keySet = { ranges: [{ startClosed: { values: [{ stringValue: '1000' }] }, endClosed: {} }] };
    const [reads] = await batch.createReadPartitions({
      table: 'Users',
      columns: ['balance'],
      keySet,
      partitionOptions,
    });
    for (const partitions of [queries, reads]) {
      const parts = await Promise.all(partitions.map(async (partition) => (await batch.execute(partition))[0]));
      expect(parts.flat().map((row) => row.toJSON().balance)).toEqual(Array.from({ length: 600 }, (_, i) => 1000 + i));
    }
    await batch.close();
  });
});
