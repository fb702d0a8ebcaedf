/** Resident memory during the same work on some data, and then in the same processes on ten times as much. */
import { randomInt } from 'node:crypto';
import { residentMegabytes } from '../placement/usage.js';
import { inParallel, median, times } from './measure.js';
import { CLIENTS } from './one-row.js';
import { readAll } from './scan.js';
import { type SpannerSession, upsert } from './session.js';
import { sized } from './settings.js';
import { load, Truespan } from './truespan.js';

/** One in each of a new universe's groups. */
const TABLES = times(6, (i) => `T${i}`);
const VALUE_BYTES = 1000;
/** 66 MB in all. That fills a store's cache and write buffers, which would otherwise pass for growth. */
const FEWER_ROWS_PER_TABLE = sized(11_000);
const OPERATIONS = sized(20_000);
const READS_PER_WRITE = 4;
const SAMPLE_EVERY_MS = 100;

/** Every server scans as many rows as the smaller set has, and they share the reads and writes of random rows. */
async function work(sessions: SpannerSession[], rowsPerTable: number) {
  for (const table of TABLES) {
    const sql = `SELECT Id, Value FROM ${table} WHERE Id >= ${rowsPerTable - FEWER_ROWS_PER_TABLE}`;
    await Promise.all(sessions.map((session) => readAll(session, sql, FEWER_ROWS_PER_TABLE, VALUE_BYTES)));
  }
  await inParallel(CLIENTS, OPERATIONS, (index, client) => {
    const session = sessions[client % sessions.length];
    const [table, key] = [TABLES[randomInt(TABLES.length)], randomInt(rowsPerTable)];
    return index % (READS_PER_WRITE + 1) === 0
      ? session.commit([upsert(table, [key], VALUE_BYTES)])
      : session.select([table, key], VALUE_BYTES);
  });
}

export const memory = () =>
  Truespan.run({ tables: Object.fromEntries(TABLES.map((table) => [table, null])) }, async (truespan) => {
    const sessions = await Promise.all(['z1', 'z2', 'z3'].map((zone) => truespan.sessionIn(zone)));
    const results = [];
    let loaded = 0;
    for (const rowsPerTable of [FEWER_ROWS_PER_TABLE, 10 * FEWER_ROWS_PER_TABLE]) {
      for (const table of TABLES) {
        const leader = await truespan.sessionIn((await truespan.locate(table)).leaderZone);
        await load(leader, table, [loaded, rowsPerTable], VALUE_BYTES);
      }
      loaded = rowsPerTable;
      const samples = [];
      const sampler = setInterval(
        () => samples.push(Math.max(...truespan.pids.map(residentMegabytes))),
        SAMPLE_EVERY_MS,
      );
      await work(sessions, rowsPerTable);
      clearInterval(sampler);
      const rows = rowsPerTable * TABLES.length;
      const dataMegabytes = (rows * VALUE_BYTES) / 1e6;
      results.push({ rows, dataMegabytes, medianMegabytes: median(samples), peakMegabytes: Math.max(...samples) });
    }
    return results;
  });
