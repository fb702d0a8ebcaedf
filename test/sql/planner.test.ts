import { expect, test } from 'vitest';
import { analyzeStatement } from '../../spanserver/sql/analyzer/analyzer.js';
import { Execution } from '../../spanserver/sql/executor/execution.js';
import { MemoryBudget } from '../../spanserver/sql/executor/memory.js';
import { compileOutput } from '../../spanserver/sql/executor/operators.js';
import { Random } from '../simulation/random.js';
import { rowsOf, TestDatabase } from './database.js';
import { QueryMaker, SCHEMA } from './random-queries.js';

const SEEDS = Number(process.env.SQL_SEEDS ?? 6);
const QUERIES_PER_SEED = 25;

/** By full scans and nested loops, with every condition where it was written. */
function runUnplanned(database, sql) {
  const { schema, environment } = database;
  const options = { reader: database.writer(), parameters: [], environment };
  const context = new Execution(schema, options, { monotonicMs: () => 0 }, new MemoryBudget());
  const operator = compileOutput(analyzeStatement(schema, sql, new Map()).body.source);
  return rowsOf(operator({ context, variables: new Map() }));
}

async function filled(seed, options) {
  const database = new TestDatabase(options).define(...SCHEMA);
  for (const insert of new QueryMaker(new Random(seed)).inserts()) await database.execute(insert);
  return database;
}

const asText = (rows) => rows.map((row) => row.map(String).join());

test.each(Array.from({ length: SEEDS }, (_, seed) => seed))('planning changes no answer, seed %i', async (seed) => {
  const database = await filled(seed, { pageRows: 50 });
  // Its pages are cut elsewhere, and its clock makes operators and replicas give up their turn all the time.
  let clockMs = 0;
  const hurried = await filled(seed, {
    pageRows: 4,
    runtime: { monotonicMs: () => (clockMs += 3), after: (_delayMs, callback) => queueMicrotask(callback) },
  });
  const maker = new QueryMaker(new Random(seed + 1));
  for (let i = 0; i < QUERIES_PER_SEED; i++) {
    const sorted = i % 2 === 0;
    const sql = maker.query(1, sorted);
    const expected = asText(await runUnplanned(database, sql));
    const planned = asText(await database.execute(sql));
    expect(sorted ? planned : planned.toSorted(), sql).toEqual(sorted ? expected : expected.toSorted());
    // A resumed query skips rows by their number, so even an order that SQL leaves open must repeat.
    expect(asText(await hurried.execute(sql)), sql).toEqual(planned);
  }
});
