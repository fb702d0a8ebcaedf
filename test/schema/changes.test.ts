import { describe, expect, test } from 'vitest';
import { DATABASE } from '../simulation/client.js';
import { failure } from './fixture.js';
import { numbered, withDatabase } from './simulated-database.js';

const TABLE = 'CREATE TABLE T (k INT64, v INT64, s STRING(MAX), b BYTES(MAX), t TIMESTAMP) PRIMARY KEY (k)';
const fill = (db, length) =>
  db.commit({ insert: 'T', rows: numbered(length, (k) => ({ k, v: k % 3n, s: `row ${k}` })) });

describe('databases', () => {
  test('are created whole, listed, protected and dropped', () =>
    withDatabase([TABLE], async (db) => {
      const create = (name, statements) => db.request((databases) => databases.create(name, statements));
      await expect(create(DATABASE, [])).rejects.toEqual(failure('ALREADY_EXISTS', /already exists/));
      await expect(create('other', [TABLE, TABLE])).rejects.toEqual(
        failure('FAILED_PRECONDITION', /Duplicate name.*\n.*statement 2 of 2/),
      );
      expect((await db.request((databases) => databases.list())).map(({ name }) => name)).toEqual([DATABASE]);

      const drop = () => db.request((databases) => databases.drop(DATABASE));
      await db.request((databases) => databases.setDropProtection(DATABASE, true));
      await db.change('CREATE INDEX I ON T (v)');
      await expect(drop()).rejects.toEqual(failure('FAILED_PRECONDITION', /enable_drop_protection/));
      await db.request((databases) => databases.setDropProtection(DATABASE, false));
      await drop();
      await expect(db.latest()).rejects.toEqual(failure('NOT_FOUND', /^Database not found/));
      await create(DATABASE, []);
      expect(await db.request(({ jobs }) => jobs.list(DATABASE))).toEqual([]);
    }));

  test('a read in the past sees the schema of its time', () =>
    withDatabase([TABLE], async (db) => {
      const { timestamp } = await fill(db, 1);
      const { progress } = await db.change('ALTER TABLE T DROP COLUMN s');
      const [{ committedAt }] = progress;
      await db.change('DROP TABLE T');
      expect(await db.read('T', ['s'], { at: committedAt - 1 })).toEqual([['row 0']]);
      await expect(db.read('T', ['s'], { at: committedAt })).rejects.toEqual(failure('NOT_FOUND', /Column not found/));
      await expect(db.read('T', ['k'], { at: timestamp - 60e6 })).rejects.toEqual(
        failure('FAILED_PRECONDITION', /before the creation/),
      );
      await expect(db.read('T', ['k'], { at: timestamp - 7200e6 })).rejects.toEqual(
        failure('FAILED_PRECONDITION', /too old/),
      );
    }));
});

describe('jobs', () => {
  test('statements that need no data work share one version', () =>
    withDatabase([], async (db) => {
      const statements = numbered(50, (i) => [
        `CREATE TABLE T${i} (k INT64, v INT64) PRIMARY KEY (k)`,
        `CREATE UNIQUE INDEX I${i} ON T${i} (v)`,
        `ALTER TABLE T${i} ADD FOREIGN KEY (v) REFERENCES T0 (v)`,
        `ALTER TABLE T${i} ALTER COLUMN v INT64 NOT NULL`,
      ]).flat();
      const { progress, error } = await db.change(...statements);
      const { version } = await db.latest();
      expect(error).toBeUndefined();
      expect(version.versions).toHaveLength(2);
      expect(progress.map(({ committedAt }) => committedAt)).toEqual(statements.map(() => version.version));
    }));

  test('run in order, each checked against those before it', () =>
    withDatabase([TABLE], async (db) => {
      await fill(db, 10);
      const first = await db.submit(['ALTER TABLE T ADD COLUMN x INT64 DEFAULT (7)'], 'first');
      const second = await db.submit(['CREATE INDEX I ON T (x)']);
      await expect(db.submit(['ALTER TABLE T DROP COLUMN x'])).rejects.toEqual(
        failure('FAILED_PRECONDITION', /used by index I/),
      );
      await expect(db.submit(first.statements, 'first')).rejects.toEqual(failure('ALREADY_EXISTS', /first/));
      await db.wait(second);
      expect(await db.read('T', ['x'], { index: 'I' })).toEqual(numbered(10, () => [7n]));

      const ids = async () => (await db.request(({ jobs }) => jobs.list(DATABASE))).map(({ id }) => id);
      expect(await ids()).toEqual(['first', second.id]);
      await db.request(({ jobs }) => jobs.forget(DATABASE, 'first'));
      expect(await ids()).toEqual([second.id]);
    }));

  test('a violation keeps the statements before it, and fails the jobs that rested on the rest', () =>
    withDatabase([TABLE], async (db) => {
      await fill(db, 10);
      const job = await db.submit([
        'CREATE INDEX Kept ON T (v)',
        'CREATE UNIQUE INDEX Bad ON T (v)',
        'CREATE INDEX Never ON T (s)',
      ]);
      const follower = await db.submit(['DROP INDEX Never']);
      const { progress, error } = await db.wait(job);
      expect(error).toEqual(failure('FAILED_PRECONDITION', /UNIQUE violation on index Bad/));
      expect(progress.map(({ committedAt }) => committedAt !== undefined)).toEqual([true, false]);
      expect((await db.wait(follower)).error).toEqual(failure('NOT_FOUND', /Never/));
      expect((await db.latest()).schema.indexes.map(({ name }) => name)).toEqual(['Kept']);
    }));

  test('report progress, resume where a crashed server left off, and can be cancelled', () =>
    withDatabase([TABLE], async (db, universe) => {
      await fill(db, 5_000);
      for (const { disk } of universe.machines) disk.slowdown = 100;
      const running = await db.submit(['CREATE INDEX I ON T (v)']);
      const waiting = await db.submit(['CREATE INDEX J ON T (s)']);
      const percent = async () => (await db.job(running.id)).progress[0]?.percent ?? 0;
      await universe.scheduler.until(percent, 'some progress');
      const beforeCrash = await percent();
      universe.leaderOf(0).crash();
      await universe.scheduler.until(async () => (await percent()) !== beforeCrash, 'more progress');
      expect(await percent()).toBeGreaterThan(beforeCrash);

      for (const job of [waiting, running]) {
        await db.insist(({ jobs }) => jobs.cancel(DATABASE, job.id));
        expect((await db.wait(job)).error).toEqual(failure('CANCELLED', /cancelled/));
      }
      expect((await db.latest()).schema.definition.indexes).toEqual([]);
    }));
});

describe('existing rows', () => {
  const OTHERS = [
    'CREATE TABLE R (id INT64, code INT64) PRIMARY KEY (id)',
    'CREATE TABLE C (k INT64) PRIMARY KEY (k), INTERLEAVE IN T',
  ];
  const update = (cells) => ({ update: 'T', rows: [{ k: 1n, ...cells }] });

  /** A statement, a write that it cannot stand, the write that takes that back, and what the failure says. */
  const VALIDATED = [
    ['CREATE UNIQUE INDEX I ON T (s)', update({ s: 'row 2' }), update({ s: 'row 1' }), /duplicate key: \["row 2"\]/],
    ['ALTER TABLE T ADD CONSTRAINT Small CHECK (v < 5)', update({ v: 5n }), update({ v: 1n }), /Small.*\[1\]/],
    ['ALTER TABLE T ALTER COLUMN v INT64 NOT NULL', update({ v: null }), update({ v: 1n }), /row \[1\].*null value/],
    ['ALTER TABLE T ALTER COLUMN s STRING(5)', update({ s: 'longer' }), update({ s: 'row 1' }), /size: 6, limit: 5/],
    [
      'ALTER TABLE T ALTER COLUMN t SET OPTIONS (allow_commit_timestamp = true)',
      update({ t: 4n * 10n ** 18n }),
      update({ t: 0n }),
      /future/,
    ],
    [
      'ALTER TABLE T ADD FOREIGN KEY (v) REFERENCES R (code)',
      update({ v: 4n }),
      update({ v: 1n }),
      /Cannot find referenced key \[4\]/,
    ],
    ['ALTER TABLE T ADD COLUMN q INT64 AS (DIV(6, 2 - v)) STORED', update({ v: 2n }), update({ v: 1n }), /by zero/],
    [
      'ALTER TABLE C SET INTERLEAVE IN PARENT T',
      { insert: 'C', rows: [{ k: 9n }] },
      { delete: 'C', keys: [[9n]] },
      /Parent row for row \[9\]/,
    ],
    [
      'CREATE TABLE N (s STRING(9), FOREIGN KEY (s) REFERENCES T (s)) PRIMARY KEY ()',
      update({ s: 'row 2' }),
      update({ s: 'row 1' }),
      /IDX_T_s_U/,
    ],
  ];

  test.each(VALIDATED)('are validated by %s', (statement, offence, remedy, message) =>
    withDatabase([TABLE, ...OTHERS], async (db) => {
      await db.commit(
        { insert: 'T', rows: numbered(3, (k) => ({ k, v: 1n, s: `row ${k}` })) },
        { insert: 'R', rows: numbered(3, (id) => ({ id, code: id })) },
        offence,
      );
      const before = await db.ddl();
      expect((await db.change(statement)).error.message).toMatch(message);
      expect(await db.ddl()).toEqual(before);
      expect((await db.latest()).schema.definition.indexes).toEqual([]);
      for (const mutation of [remedy, offence, remedy]) await db.commit(mutation);
      expect((await db.change(statement)).error).toBeUndefined();
      expect(await db.tryCommit(offence)).toBe(false);
    }),
  );

  test('become STRING only if they are UTF-8', () =>
    withDatabase([TABLE], async (db) => {
      const statement = 'ALTER TABLE T ALTER COLUMN b STRING(1)';
      await db.commit({ insert: 'T', rows: [{ k: 1n, b: Buffer.of(0xff) }] });
      expect((await db.change(statement)).error).toEqual(failure('FAILED_PRECONDITION', /UTF-8/));
      await db.commit(update({ b: Buffer.from('é') }));
      await db.change(statement);
      expect(await db.read('T', ['b'])).toEqual([['é']]);
    }));

  test('get the values of new columns, changed expressions and newly stored columns', () =>
    withDatabase([TABLE, 'CREATE INDEX I ON T (v)'], async (db) => {
      await fill(db, 2);
      const { error } = await db.change(
        'ALTER TABLE T ADD COLUMN id INT64 NOT NULL GENERATED BY DEFAULT AS IDENTITY (BIT_REVERSED_POSITIVE)',
        'ALTER TABLE T ADD COLUMN g INT64 AS (v + 10)',
        'ALTER TABLE T ALTER COLUMN g INT64 AS (v + 20)',
        'ALTER INDEX I ADD STORED COLUMN g',
      );
      expect(error).toBeUndefined();
      expect(await db.read('T', ['id'])).toEqual([[2n ** 62n], [2n ** 61n]]);
      expect(await db.read('T', ['g'], { index: 'I' })).toEqual([[20n], [21n]]);
    }));

  test('of dropped interleaved tables and indexes are purged', () =>
    withDatabase([TABLE, ...OTHERS, 'CREATE INDEX I ON T (k, v), INTERLEAVE IN T'], async (db, { scheduler }) => {
      await fill(db, 5);
      await db.commit({ insert: 'C', rows: numbered(5, (k) => ({ k })) });
      expect(await db.storedIds('T')).toHaveLength(15);
      await db.change('DROP TABLE C', 'DROP INDEX I');
      await scheduler.until(async () => (await db.storedIds('T')).length === 5, 'the purge');
      expect(await db.read('T', ['k'])).toHaveLength(5);
    }));
});

test('a row deletion policy deletes expired rows, with their children', () =>
  withDatabase(
    [
      `${TABLE}, ROW DELETION POLICY (OLDER_THAN(t, INTERVAL 2 DAY))`,
      'CREATE TABLE C (k INT64) PRIMARY KEY (k), INTERLEAVE IN PARENT T ON DELETE CASCADE',
    ],
    async (db, universe) => {
      const daysAgo = (days) => BigInt(Math.floor(universe.trueMicros - days * 86_400e6)) * 1000n;
      const rows = [daysAgo(2.01), daysAgo(1.99), null].map((t, k) => ({ k: BigInt(k), t }));
      await db.commit({ insert: 'T', rows }, { insert: 'C', rows: numbered(3, (k) => ({ k })) });
      await universe.scheduler.until(async () => (await db.read('T', ['k'])).length < 3, 'a deletion');
      for (const table of ['T', 'C']) expect(await db.read(table, ['k'])).toEqual([[1n], [2n]]);
    },
  ));

test('a sequence never repeats across servers and crashes, skips its range, and can restart', () =>
  withDatabase(
    [
      `CREATE SEQUENCE S BIT_REVERSED_POSITIVE SKIP RANGE 1, ${2n ** 62n}`,
      'CREATE TABLE T (id INT64 DEFAULT (GET_NEXT_SEQUENCE_VALUE(SEQUENCE S)), v INT64) PRIMARY KEY (id)',
    ],
    async (db, { machines }) => {
      const insert = (length) => db.commit({ insert: 'T', rows: numbered(length, (v) => ({ v })) });
      await Promise.all(numbered(4, () => insert(300)));
      machines[0].crash();
      await machines[0].start();
      await Promise.all(numbered(4, () => insert(300)));
      const ids = (await db.read('T', ['id'])).flat();
      expect(ids).toHaveLength(2_400);
      expect(ids[0]).toBeGreaterThan(2n ** 62n);

      await db.change('ALTER SEQUENCE S NO SKIP RANGE RESTART COUNTER WITH 6');
      await insert(1);
      expect(await db.read('T', ['id'], { limit: 1 })).toEqual([[2n ** 61n + 2n ** 60n]]);
      await db.change(`ALTER SEQUENCE S SKIP RANGE 0, ${2n ** 63n - 1n}`);
      await expect(insert(1)).rejects.toEqual(failure('FAILED_PRECONDITION', /outside its skip range/));
    },
  ));
