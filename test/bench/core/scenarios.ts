/** Work that only Truespan is measured on. */
import { setTimeout as sleep } from 'node:timers/promises';
import { DevUniverse } from '../../support/dev-universe.js';
import { longestPauseMs } from '../pause.js';
import { KEYS, measure, SECONDS } from './measure.js';
import { SpannerSession, type Truespan, upsert } from './truespan.js';

const SCAN_ROWS = 1_000_000;
const ROWS_PER_COMMIT = 2000;
const REPEATS = 3;

const rounded = (values: number[]) => values.map(Math.round).join(', ');

/** Two reads that lock, and a commit that writes both rows. */
export async function transfers(truespan: Truespan) {
  const session = await SpannerSession.open((await truespan.serversOf('A')).leader.grpc);
  const read = (table, key, transaction) =>
    session.call('Read', { table, columns: ['Value'], keySet: { keys: [[`${key}`]] }, transaction });
  const transferTo = (table) => async (key) => {
    const { id } = (await read('A', key, { begin: { readWrite: {} } })).metadata.transaction;
    await read(table, (key + 1) % KEYS, { id });
    await session.call('Commit', {
      transactionId: id,
      mutations: [upsert('A', [key]), upsert(table, [(key + 1) % KEYS])],
    });
  };
  await measure(1, SECONDS, transferTo('B'));
  const inside = await measure(1, SECONDS, transferTo('A'));
  const across = await measure(1, SECONDS, transferTo('B'));
  session.close();
  return `median ${inside.medianMs} ms inside one group, ${across.medianMs} ms across two`;
}

export async function scan(truespan: Truespan) {
  const session = await SpannerSession.open((await truespan.serversOf('B')).leader.grpc);
  for (let first = 0; first < SCAN_ROWS; first += ROWS_PER_COMMIT) {
    await session.write(
      'B',
      Array.from({ length: ROWS_PER_COMMIT }, (_, i) => first + i),
    );
  }
  const rates = [];
  for (let i = 0; i < REPEATS; i++) {
    const startedMs = performance.now();
    let values = 0;
    for await (const part of session.stream('ExecuteStreamingSql', { sql: 'SELECT Id, Value FROM B' })) {
      values += part.values.length - Number(part.chunkedValue);
    }
    if (values !== 2 * SCAN_ROWS) throw new Error(`The scan gave ${values / 2} rows.`);
    rates.push((SCAN_ROWS / (performance.now() - startedMs)) * 1000);
  }
  session.close();
  return `${rounded(rates)} rows a second`;
}

/** The longest pause in commits through another server, while the leader is signalled and comes back. */
export async function pauses(truespan: Truespan, signal: NodeJS.Signals) {
  const pausesMs = [];
  let failures = 0;
  for (let i = 0; i < REPEATS; i++) {
    const { leader, other } = await truespan.serversOf('A');
    const session = await SpannerSession.open(other.grpc);
    await measure(1, 1, (key) => session.write('A', [key]));
    let running = true;
    const insist = () => session.write('A', [1]).catch(() => ++failures && insist());
    const pause = longestPauseMs(insist, () => running);
    await (await truespan.universe.kill(leader.name, signal)).back();
    await sleep(2000);
    running = false;
    pausesMs.push(await pause);
    session.close();
  }
  return `${rounded(pausesMs)} ms, ${failures} failed commits`;
}

export async function startUp() {
  const timesMs = [];
  for (let i = 0; i < REPEATS; i++) {
    const startedMs = performance.now();
    const universe = await DevUniverse.start();
    timesMs.push(performance.now() - startedMs);
    await universe.close();
  }
  return `${rounded(timesMs)} ms`;
}
