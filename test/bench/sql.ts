/** An indexed lookup and a stream of every row, as a table grows: `npm run bench:sql [-- <rows> <more rows> ...]`. */
import { randomInt } from 'node:crypto';
import { availableParallelism, loadavg } from 'node:os';
import { DevUniverse } from '../support/dev-universe.js';
import { residentMegabytes } from './placement/usage.js';

const SIZES = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [100_000, 1_000_000];
const ROWS_PER_STATEMENT = 2000;
const LOOKUPS = 3000;
const MEMORY_SAMPLES = 10;
const SCHEMA = [
  'CREATE TABLE Users (Id INT64 NOT NULL, Email STRING(100) NOT NULL, Bio STRING(MAX)) PRIMARY KEY (Id)',
  'CREATE INDEX UsersByEmail ON Users (Email)',
];

/** Scatters the index entries. */
const emailOf = (id: string) => `FORMAT('%d@example.com', FARM_FINGERPRINT(CAST(${id} AS STRING)))`;

async function grow(database, fromRows: number, toRows: number) {
  const sql = `INSERT Users (Id, Email, Bio)
    SELECT id, ${emailOf('id')}, REPEAT(TO_HEX(SHA256(CAST(id AS STRING))), 3)
    FROM UNNEST(GENERATE_ARRAY(@first, @last)) AS id`;
  for (let first = fromRows; first < toRows; first += ROWS_PER_STATEMENT) {
    const last = Math.min(first + ROWS_PER_STATEMENT, toRows) - 1;
    await database.runTransactionAsync(async (transaction) => {
      await transaction.runUpdate({ sql, params: { first, last } });
      await transaction.commit();
    });
  }
}

/** The planner must choose the index by itself, and fetch Bio from the table. */
async function medianLookupMs(database, rows: number) {
  const sql = `SELECT Id, Bio FROM Users WHERE Email = ${emailOf('@id')}`;
  const timesMs = [];
  for (let i = 0; i < LOOKUPS; i++) {
    const id = randomInt(rows);
    const startedMs = performance.now();
    const [found] = await database.run({ sql, params: { id }, json: true });
    timesMs.push(performance.now() - startedMs);
    if (found.length !== 1 || found[0].Id !== id) throw new Error(`The lookup of row ${id} gave other rows.`);
  }
  return timesMs.sort((a, b) => a - b)[LOOKUPS / 2];
}

async function streamAll(universe: DevUniverse, database, rows: number) {
  const { servers } = await universe.healthy();
  const sample = () => servers.map(({ pid }) => residentMegabytes(pid));
  const samples = [sample()];
  const startedMs = performance.now();
  let streamed = 0;
  for await (const _ of database.runStream('SELECT * FROM Users')) {
    if (++streamed % Math.ceil(rows / MEMORY_SAMPLES) === 0) samples.push(sample());
  }
  if (streamed !== rows) throw new Error(`The stream gave ${streamed} rows of ${rows}.`);
  const seconds = (performance.now() - startedMs) / 1000;
  console.log(`  stream: ${seconds.toFixed(1)} s; resident MB before it and after each tenth:`);
  for (const [i, { name }] of servers.entries()) console.log(`    ${name}  ${samples.map((all) => all[i]).join(' ')}`);
}

const universe = await DevUniverse.start();
try {
  const database = await universe.createDatabase('bench', SCHEMA);
  let smallestMs: number | undefined;
  for (const [i, rows] of SIZES.entries()) {
    await grow(database, SIZES[i - 1] ?? 0, rows);
    // Without this round, the first size would also pay for warming up the JIT.
    await medianLookupMs(database, rows);
    const lookupMs = await medianLookupMs(database, rows);
    smallestMs ??= lookupMs;
    console.log(`${rows} rows`);
    console.log(`  lookup: median ${lookupMs.toFixed(2)} ms, ${(lookupMs / smallestMs).toFixed(2)} times the first`);
    await streamAll(universe, database, rows);
  }
  console.log(`(${availableParallelism()} cores, load average ${loadavg()[0].toFixed(1)})`);
} finally {
  await universe.close();
}
