import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { directory } from '../../placement/directory.js';
import { BANK_SCHEMA, Bank } from '../../support/bank.js';
import { until } from '../../support/command.js';
import { DevUniverse, httpClient } from '../../support/dev-universe.js';
import { cpuMs } from './usage.js';

const ZONES = ['z1', 'z2', 'z3', 'z4', 'z5', 'z6'];
const ROWS = 50_000;
const ROW_BYTES = 1000;
const ROWS_PER_COMMIT = 1000;
/** Each look at a Directory asks every server, which would compete with the move. */
const POLL_MS = 250;
const PATIENCE_MS = 300_000;

async function inSixZones(schema: string[], work) {
  const universe = await DevUniverse.start(['--zones', '6']);
  try {
    const client = httpClient(universe.http);
    const database = await universe.createDatabase('bench', schema);
    await until('the driver', () => client.get('/truespan/v1/moves').catch(() => undefined));
    await work({ universe, client, database });
  } finally {
    await universe.close();
  }
}

/** Places a table in the three zones that it is not in, and returns the milliseconds until its Directory is ready. */
async function moveAway(client, table: string, keyPrefix?) {
  const before = await client.get(`/truespan/v1/locate?database=bench&table=${table}&key=[7]`);
  const zones = ZONES.filter((zone) => !before.zones.includes(zone));
  const manifest = directory('bench', {
    database: 'bench',
    table,
    keyPrefix,
    placement: { zones, leaderZones: [zones[2]] },
  });
  const startedMs = performance.now();
  await client.call('PUT', '/truespan/v1/directories/bench', manifest);
  await until(
    'the move',
    async () =>
      (await sleep(POLL_MS).then(() => client.get('/truespan/v1/directories/bench'))).status.phase === 'Ready',
    PATIENCE_MS,
  );
  return Math.round(performance.now() - startedMs);
}

export function policyUnderLoad() {
  console.log('A Directory moves a table to three other zones while two clients transfer money');
  return inSixZones(BANK_SCHEMA, async ({ client, database }) => {
    const bank = await Bank.open(database);
    await bank.whileTransferring([database, database], () => bank.commits(50));
    let readyMs: number;
    const attempts = await bank.whileTransferring([database, database], async () => {
      readyMs = await moveAway(client, 'Checking');
      await bank.commits(10);
    });
    await bank.audit(database);
    // A client starts a transfer as its last commits.
    const gapsMs = attempts.slice(1).map(({ startedMs }, i) => startedMs - attempts[i].startedMs);
    const failed = attempts.filter(({ status }) => status !== 'ok').length;
    console.log(
      `  ready in ${readyMs} ms; longest pause ${Math.round(Math.max(...gapsMs))} ms; ${attempts.length} transfers, ${failed} failed`,
    );
  });
}

export function moveDirectory() {
  console.log(`Moving one directory of ${ROWS} rows of ${ROW_BYTES} random bytes to three other zones`);
  const schema = [
    'CREATE TABLE Users (Id INT64) PRIMARY KEY (Id)',
    'CREATE TABLE Photos (Id INT64, N INT64, Data BYTES(MAX)) PRIMARY KEY (Id, N), INTERLEAVE IN PARENT Users',
  ];
  return inSixZones(schema, async ({ universe, client, database }) => {
    await database.table('Users').insert({ Id: 7 });
    for (let first = 0; first < ROWS; first += ROWS_PER_COMMIT) {
      const rows = Array.from({ length: ROWS_PER_COMMIT }, (_, i) => ({
        Id: 7,
        N: first + i,
        Data: randomBytes(ROW_BYTES),
      }));
      await database.table('Photos').insert(rows);
    }
    const { servers } = await universe.healthy();
    const usedMs = () => servers.reduce((sum, { pid }) => sum + cpuMs(pid), 0);
    const beforeMs = usedMs();
    const readyMs = await moveAway(client, 'Users', [7]);
    const { recent } = await client.get('/truespan/v1/moves');
    const { durationMs, progress } = recent.find(({ kind, state }) => kind === 'move-span' && state === 'done');
    console.log(`  movedir copied ${(progress.copiedBytes / 1e6).toFixed(1)} MB in ${durationMs} ms`);
    console.log(
      `  ready, with the old copies erased, in ${readyMs} ms; the six servers used ${usedMs() - beforeMs} ms of CPU`,
    );
  });
}
