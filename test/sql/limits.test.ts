import { describe, expect, test } from 'vitest';
import { Cancellation } from '../../spanserver/runtime/cancellation.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { failure, nextTurn } from '../schema/fixture.js';
import { rowsOf, TestDatabase } from './database.js';

const MIB = 1024 * 1024;
const list = (count, item, separator = ', ') => Array.from({ length: count }, (_, i) => item(i)).join(separator);
const nest = (depth, open, core, close) => open.repeat(depth) + core + close.repeat(depth);
const numbers = (count) => `UNNEST(GENERATE_ARRAY(1, ${count}))`;

describe('statement limits', () => {
  const database = new TestDatabase().define('CREATE TABLE T (k INT64) PRIMARY KEY (k)');

  test.each([
    ['length', 1_000_000, (n) => 'SELECT 1'.padEnd(n)],
    ['parameters', 950, (n) => `SELECT ${list(n, (i) => `@p${i}`)}`],
    ['joins', 20, (n) => `SELECT 1 FROM T ${list(n, (i) => `JOIN T t${i} ON t${i}.k = T.k`, ' ')}`],
    ['function calls', 1_000, (n) => `SELECT ${list(n, () => 'ABS(1)')}`],
    ['nested function calls', 75, (n) => `SELECT ${nest(n, 'ABS(', '1', ')')}`],
    [
      'nested subquery expressions',
      25,
      (n) => `SELECT 1 FROM T WHERE ${nest(n, 'k IN (SELECT k FROM T WHERE ', 'TRUE', ')')}`,
    ],
    ['nested subselects', 60, (n) => nest(n, 'SELECT k + k AS k FROM (', 'SELECT 1 AS k', ') WHERE k > 0')],
    ['unions', 200, (n) => list(n + 1, () => 'SELECT 1', ' UNION ALL ')],
    ['values in an IN list', 10_000, (n) => `SELECT 1 FROM T WHERE k IN (${list(n, String)})`],
    ['literals and other operands', 200_000, (n) => `SELECT [${list(n - 1, () => '1')}]`],
    ['WHEN clauses', 10_000, (n) => `SELECT CASE ${list(n, () => 'WHEN TRUE THEN 1', ' ')} END`],
    ['GROUP BY columns', 1_000, (n) => `SELECT 1 FROM T GROUP BY ${list(n, () => 'k')}`],
    ['fields in a STRUCT', 1_000, (n) => `SELECT [STRUCT(${list(n, String)})]`],
    ['nested STRUCT levels', 15, (n) => `SELECT [${nest(n, 'STRUCT(', '1', ')')}]`],
  ])('%s: %i', (name, limit, statementOf) => {
    expect(database.prepare(statementOf(limit)).explain().length).toBeGreaterThan(1);
    expect(() => database.prepare(statementOf(limit + 1))).toThrow(
      failure('INVALID_ARGUMENT', new RegExp(`${name}.* ${limit}`)),
    );
  });

  test.each([
    ['parentheses', `SELECT ${nest(20_000, '(', '1', ')')}`],
    ['signs', `SELECT ${'- '.repeat(50_000)}k`],
    ['a chain of operators', `SELECT ${list(20_000, () => '1', '+')}`],
    ['a chain of fields', `SELECT JSON '1'${'.a'.repeat(20_000)}`],
    ['a path to an array', `SELECT 1 FROM UNNEST(a${'.a'.repeat(20_000)})`],
    ['a chain of joins', `SELECT 1 FROM ${list(20_000, () => 'T')}`],
    ['joins without conditions', `SELECT 1 FROM ${list(20_000, () => 'T', ' JOIN ')}`],
    ['types', `SELECT CAST(NULL AS ${nest(20_000, 'STRUCT<', 'BOOL', '>')})`],
    ['WITH queries', `WITH w0 AS (SELECT 1), ${list(2_000, (i) => `w${i + 1} AS (SELECT * FROM w${i})`)} SELECT 1`],
    ['WITH variables', `SELECT WITH(${list(20_000, (i) => `v${i} AS 1`)}, 1)`],
    ['columns that double', nest(40, 'SELECT *, * FROM (', 'SELECT 1', ')')],
    ['structs that triple', nest(14, 'SELECT (s, s, s) AS s FROM (', 'SELECT 1 AS s', ')')],
  ])('refuses runaway %s', (_, sql) => {
    expect(() => database.prepare(sql)).toThrow(failure('INVALID_ARGUMENT', /exceeds the maximum/));
  });
});

describe('the memory budget', () => {
  const small = () => new TestDatabase({ memory: { statementBytes: MIB, serverBytes: 1.5 * MIB } });
  const wide = `(SELECT n, REPEAT('x', 1000 + n) AS text FROM ${numbers(1500)} n)`;

  test.each([
    `SELECT text FROM ${wide} ORDER BY n DESC`,
    `SELECT DISTINCT text FROM ${wide}`,
    `SELECT ARRAY_AGG(text) FROM ${wide}`,
    `SELECT COUNT(DISTINCT text) FROM ${wide}`,
    `SELECT a.text, b.text FROM ${wide} a JOIN ${wide} b USING (n)`,
    `SELECT ARRAY(SELECT text FROM ${wide})`,
    `SELECT 'x' EXCEPT ALL SELECT text FROM ${wide}`,
    `WITH w AS ${wide} SELECT 1 FROM w UNION ALL SELECT 1 FROM w`,
  ])('stops %s', async (sql) => {
    await expect(small().execute(sql)).rejects.toThrow(failure('RESOURCE_EXHAUSTED', /query exceeded.* 1 MiB/));
  });

  test('is not spent on rows that only pass through, or that a limit drops', async () => {
    const database = new TestDatabase({ memory: { statementBytes: 4 * MIB, serverBytes: 4 * MIB } });
    const long = `(SELECT REPEAT('x', 4000 + n) AS text FROM ${numbers(3000)} n)`;
    expect(await database.execute(`SELECT text FROM ${long}`)).toHaveLength(3000);
    expect(await database.execute(`SELECT LENGTH(text) FROM ${long} ORDER BY text DESC LIMIT 1`)).toEqual([[7000n]]);
  });

  test('does not count an array again for each of its elements', async () => {
    const sql = 'SELECT n FROM (SELECT GENERATE_ARRAY(1, 2000) AS numbers) t, t.numbers AS n ORDER BY n DESC';
    expect(await small().execute(sql)).toHaveLength(2000);
  });

  test('is shared by a server, and comes back when a query is left or cancelled', async () => {
    const database = small();
    const statement = database.prepare(
      `SELECT REPEAT('x', 800) || CAST(n AS STRING) AS t FROM ${numbers(1000)} n ORDER BY t`,
    );
    const start = async (cancellation?) => {
      const batches = statement.run({ ...database.optionsFor(statement), cancellation })[Symbol.asyncIterator]();
      await batches.next();
      return batches;
    };
    const first = await start();
    await expect(start()).rejects.toThrow(failure('RESOURCE_EXHAUSTED', /running on this server/));
    await first.return();
    const cancellation = new Cancellation();
    await start(cancellation);
    cancellation.cancel(new StatusError('CANCELLED', 'gone'));
    await expect(start()).resolves.toBeDefined();
  });

  test('covers the values of a single row', async () => {
    const sql = `SELECT ARRAY_LENGTH(ARRAY_TRANSFORM(GENERATE_ARRAY(1, 1000), n -> REPEAT('x', 1000000 + n)))`;
    await expect(small().execute(sql)).rejects.toThrow(failure('RESOURCE_EXHAUSTED', /one row/));
  });

  test('covers an array that repeats one large value, without counting to the end', async () => {
    const sql = `SELECT ARRAY_LENGTH([${list(20_000, () => 's')}]) FROM (SELECT STRUCT(GENERATE_ARRAY(1, 100000)) AS s)`;
    await expect(small().execute(sql)).rejects.toThrow(failure('RESOURCE_EXHAUSTED', /one row/));
  });

  test('leaves an ARRAY subquery no longer than any other array', async () => {
    const sql = `SELECT ARRAY(SELECT a FROM ${numbers(1001)} a, ${numbers(1000)} b)`;
    await expect(new TestDatabase().execute(sql)).rejects.toThrow(failure('OUT_OF_RANGE', /1000000 elements/));
  });
});

describe('a long statement', () => {
  test.each([
    `SELECT COUNT(*) FROM ${numbers(3000)} a, ${numbers(3000)} b, ${numbers(3000)} c WHERE a + b + c < 0`,
    `SELECT n FROM ${numbers(100_000)} n ORDER BY -n`,
    'SELECT ARRAY_TRANSFORM(GENERATE_ARRAY(1, 9999), a -> ARRAY_INCLUDES(GENERATE_ARRAY(1, 9999), b -> a + b < 0))',
    `SELECT 1 FROM ${numbers(9999)} a WHERE (SELECT COUNT(*) FROM ${numbers(9999)} b WHERE b < a) < 0`,
  ])('gives up its turn, and stops when cancelled: %s', async (sql) => {
    const cancellation = new Cancellation();
    let clockMs = 0;
    let turns = 0;
    const after = (_delayMs, callback) => {
      if (++turns === 20) cancellation.cancel(new StatusError('DEADLINE_EXCEEDED', 'too late'));
      setImmediate(callback);
    };
    const database = new TestDatabase({ runtime: { monotonicMs: () => (clockMs += 0.01), after } });
    await expect(database.execute(sql, {}, { cancellation })).rejects.toThrow(failure('DEADLINE_EXCEEDED', /too late/));
    expect(turns).toBe(20);
  });

  test('is refused when the calls for one row, which nothing can interrupt, take too long', async () => {
    let clockMs = 0;
    const database = new TestDatabase({ runtime: { monotonicMs: () => (clockMs += 300), after: nextTurn } });
    const sql = `SELECT ${list(10, (i) => `STRPOS(text, '${i}')`, ' + ')} FROM (SELECT REPEAT('x', 100000) AS text)`;
    await expect(database.execute(sql)).rejects.toThrow(failure('RESOURCE_EXHAUSTED', /one row.* 1000 ms/));
  });

  test('of DML stops reading at the mutation limit', async () => {
    const database = new TestDatabase().define('CREATE TABLE T (k INT64) PRIMARY KEY (k)');
    const statement = database.prepare(
      `INSERT T (k) SELECT a * 1000000 + b FROM ${numbers(9999)} a, ${numbers(9999)} b`,
    );
    await expect(rowsOf(statement.run(database.optionsFor(statement)))).rejects.toThrow(/too many mutations/);
    expect(database.store.rows()).toEqual([]);
  });
});
