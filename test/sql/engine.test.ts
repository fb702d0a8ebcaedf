import { beforeEach, describe, expect, test } from 'vitest';
import { encodeKey } from '../../spanserver/schema/rows/keys.js';
import { INT64, STRING } from '../../spanserver/schema/values/types.js';
import { inParallel } from '../../spanserver/sql/executor/read-ahead.js';
import { sqlCompiler } from '../../spanserver/sql/schema-compiler.js';
import { failure } from '../schema/fixture.js';
import { rowsOf, TestDatabase } from './database.js';

let database: TestDatabase;

beforeEach(async () => {
  database = new TestDatabase().define(
    'CREATE TABLE Users (Id INT64, Score INT64, Name STRING(MAX)) PRIMARY KEY (Id)',
    'CREATE TABLE Albums (Id INT64, Seq INT64) PRIMARY KEY (Id, Seq), INTERLEAVE IN PARENT Users ON DELETE CASCADE',
    'CREATE TABLE Others (Id INT64) PRIMARY KEY (Id)',
    'CREATE INDEX ByScore ON Users (Score)',
  );
  await database.execute('INSERT Users (Id, Score) SELECT n, n FROM UNNEST(GENERATE_ARRAY(1, 20)) n');
  await database.execute('INSERT Albums (Id, Seq) SELECT Id, seq FROM Users, UNNEST([1, 2]) seq');
});

describe('a prepared statement', () => {
  test('is reused for the same text, parameter types and schema', () => {
    const prepare = (type) => database.prepare('SELECT @value', new Map([['value', type]]));
    const first = prepare(INT64);
    expect(prepare(INT64)).toBe(first);
    expect(prepare(STRING).columns).toEqual([{ name: '', type: STRING }]);
    database.define('DROP TABLE Others');
    expect(prepare(INT64)).not.toBe(first);
  });

  test('serves runs that overlap', async () => {
    const sql = 'SELECT (SELECT SUM(Seq * @n) FROM Albums a WHERE a.Id = u.Id) FROM Users u WHERE Id IN (SELECT @n)';
    const results = await Promise.all(['1', '2', '3'].map((n) => database.execute(sql, { n })));
    expect(results).toEqual([[[3n]], [[6n]], [[9n]]]);
  });

  test('tells whether a second run would give the same rows', () => {
    expect(database.prepare('SELECT CURRENT_DATE() FROM Users').repeatable).toBe(true);
    expect(database.prepare('SELECT (SELECT GENERATE_UUID())').repeatable).toBe(false);
    expect(database.prepare('SELECT 1 FROM Users TABLESAMPLE BERNOULLI (5 PERCENT)').repeatable).toBe(false);
  });

  test.each(['DELETE Users WHERE TRUE', 'SELECT 1 FROM Users FOR UPDATE'])('refuses a snapshot for %s', async (sql) => {
    const run = database.execute(sql, {}, { reader: database.snapshot() });
    await expect(run).rejects.toThrow(failure('INVALID_ARGUMENT', /read-write transaction/));
  });

  test('is profiled on request', async () => {
    const statement = database.prepare('SELECT COUNT(*) FROM Albums WHERE Id <= 5 AND MOD(Seq, 2) = 0');
    const run = statement.run({ ...database.optionsFor(statement), profile: true });
    await rowsOf(run);
    const statsOf = (name) => run.explain().find(({ displayName }) => displayName === name).executionStats;
    expect(statsOf('Aggregate')).toMatchObject({ rows: { total: '1' }, execution_summary: { num_executions: '1' } });
    expect(statsOf('Scan')).toMatchObject({ rows: { total: '5' }, scanned_rows: { total: '10' } });
  });

  test('does its own filtering when a replica cannot read the program', async () => {
    const snapshot = database.snapshot();
    const scanThrough = (ranges, program) => snapshot.scanThrough(ranges, { ...program, format: 'another' });
    const sql = 'SELECT COUNT(*) FROM Albums WHERE Seq = 2';
    expect(await database.execute(sql, {}, { reader: { ...snapshot, scanThrough } })).toEqual([[20n]]);
  });
});

describe('in partitions', () => {
  async function runInPieces(sql) {
    const statement = database.prepare(sql);
    const partitioned = statement.partitioned();
    const [{ start, end }] = await partitioned.keyRanges(database.optionsFor(statement));
    const cuts = [start, ...[8n, 15n].map((id) => encodeKey(partitioned.relation, [id])), end];
    const pieces = [];
    for (const [i, key] of cuts.slice(0, -1).entries()) {
      const run = partitioned.run(database.optionsFor(statement), { start: key, end: cuts[i + 1] });
      pieces.push({ rows: await rowsOf(run), rowCount: run.rowCount });
    }
    return pieces;
  }

  test.each([
    'SELECT Id + 1 FROM Users WHERE Id > 3',
    'SELECT Name FROM Users WHERE Score > 3',
    'SELECT Id, Seq FROM Users LEFT JOIN Albums USING (Id)',
    'SELECT a.Seq FROM Albums a JOIN Users u ON a.Id = u.Score WHERE u.Id < 18',
    'WITH u AS (SELECT * FROM Users) SELECT n FROM u, UNNEST([Id, Score]) n',
  ])('%s gives each row once', async (sql) => {
    const pieces = await runInPieces(sql);
    expect(pieces.map(({ rows }) => rows.length)).not.toContain(0);
    expect(pieces.flatMap(({ rows }) => rows).sort()).toEqual((await database.execute(sql)).sort());
  });

  test('an UPDATE meets each row once, even one that it moves in an index', async () => {
    const pieces = await runInPieces('UPDATE Users SET Score = Score + 7 WHERE Score > 2');
    expect(pieces.map(({ rowCount }) => rowCount)).toEqual([5, 7, 6]);
    expect(await database.execute('SELECT COUNT(*) FROM Users WHERE Score = Id + 7')).toEqual([[18n]]);
  });

  test.each([
    ['SELECT 1', /not root partitionable/],
    ['SELECT COUNT(*) FROM Users', /not root partitionable/],
    ['SELECT Id FROM Users ORDER BY Id', /not root partitionable/],
    ['SELECT Id FROM Users LIMIT 1', /not root partitionable/],
    ['SELECT Id FROM Users JOIN Others USING (Id)', /not root partitionable/],
    ['INSERT Others (Id) VALUES (1)', /INSERT is not supported/],
    ['DELETE Users WHERE TRUE THEN RETURN Id', /THEN RETURN/],
    ['DELETE Users WHERE Id IN (SELECT Id FROM Others)', /not fully partitionable/],
    ['UPDATE Users SET Score = (SELECT MAX(Score) FROM Users) WHERE TRUE', /not fully partitionable/],
  ])('%s is refused', (sql, reason) => {
    expect(() => database.prepare(sql).partitioned()).toThrow(failure('INVALID_ARGUMENT', reason));
  });
});

describe('reading ahead', () => {
  test('starts a few groups together, keeps their order, and stops them with its consumer', async () => {
    const open = new Set();
    async function* endless(group) {
      open.add(group);
      try {
        for (let page = 0; group > 0 || page < 2; page++) yield `${group}.${page}`;
      } finally {
        open.delete(group);
      }
    }
    const pages = [];
    for await (const page of inParallel([0, 1, 2, 3, 4, 5, 6], endless, () => 1_000_000)) {
      if (pages.push(page) < 4) continue;
      expect([...open]).toEqual([1, 2, 3, 4]);
      break;
    }
    expect(pages).toEqual(['0.0', '0.1', '1.0', '1.1']);
    await expect.poll(() => open.size).toBe(0);
  });

  test("raises a group's error in its turn", async () => {
    async function* failing(group) {
      if (group === 1) throw new Error('lost');
      yield [group];
    }
    const pages = inParallel([0, 1], failing, () => 1)[Symbol.asyncIterator]();
    expect((await pages.next()).value).toEqual([0]);
    await expect(pages.next()).rejects.toThrow('lost');
  });
});

describe('SQL in a schema', () => {
  const compile = (sql) =>
    sqlCompiler.compileExpression({ sql, schema: database.schema, table: database.schema.table('Users'), type: INT64 });

  test('is evaluated on a whole row, and names the columns that it reads', () => {
    const { columns, deterministic, evaluate } = compile('IFNULL(LENGTH(Name), Score)');
    expect(columns.map(({ name }) => name)).toEqual(['Score', 'Name']);
    expect([deterministic, evaluate([1n, 5n, null], database.environment)]).toEqual([true, 5n]);
    expect(compile('UNIX_DATE(CURRENT_DATE())').deterministic).toBe(false);
  });

  test.each(['(SELECT 1)', 'COUNT(*)', '@value', 'Name'])('cannot be %s', (sql) => {
    expect(() => compile(sql)).toThrow(failure('INVALID_ARGUMENT', /subquery|Aggregate|parameters|Expected type/));
  });

  test('cannot be a view with a star', () => {
    expect(() => sqlCompiler.describeView('SELECT * FROM Users', database.schema)).toThrow(/SELECT \* is not allowed/);
  });
});
