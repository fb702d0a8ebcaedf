import type { Database } from '@google-cloud/spanner';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { BANK_SCHEMA, Bank } from '../support/bank.js';
import { DevUniverse } from '../support/dev-universe.js';

const SERVERS = ['z1-1', 'z2-1', 'z3-1'];
const LONGEST_PAUSE_MS = 4000;

let universe: DevUniverse;
let bank: Bank;
let database: Database;
let tellers: Database[];

beforeAll(async () => {
  universe = await DevUniverse.start();
  database = await universe.createDatabase('bank', BANK_SCHEMA);
  bank = await Bank.open(database);
  tellers = [database, database, await universe.database('bank')];
});
afterAll(() => universe?.close());

const failures = (attempts) => attempts.flatMap(({ error }) => error ?? []);

test.each(SERVERS)('kill -9 of %s loses and doubles nothing, and commits soon resume', async (name) => {
  await universe.healthy();
  const attempts = await bank.whileTransferring(tellers, async () => {
    await bank.commits(10);
    const { back } = await universe.kill(name);
    const killedMs = performance.now();
    await bank.commits(1);
    expect(performance.now() - killedMs).toBeLessThan(LONGEST_PAUSE_MS);
    await back();
    await bank.commits(10);
  });
  expect(failures(attempts)).toEqual([]);
  await bank.audit(await universe.database('bank', name));
});

test('SIGTERM of the gateway that leads the most groups fails no transaction', async () => {
  const { servers, groups } = await universe.healthy();
  const led = ({ id }) => groups.filter(({ leader }) => leader === id).length;
  const [busiest] = servers.toSorted((a, b) => led(b) - led(a));
  const gateway = await universe.database('bank', busiest.name);
  const attempts = await bank.whileTransferring([...tellers, gateway], async () => {
    await bank.commits(10);
    await (await universe.kill(busiest.name, 'SIGTERM')).back();
    await bank.commits(10);
  });
  expect(failures(attempts)).toEqual([]);
  expect(universe.supervisor.stderr).toContain(`${busiest.name} ended with exit code 0.`);
  await bank.audit(database);
});

test('after kill -9 of every process, a restart has every acknowledged commit', async () => {
  const { servers } = await universe.healthy();
  await bank.whileTransferring(tellers, async () => {
    await bank.commits(20);
    for (const { pid } of [...servers, universe.supervisor.process]) process.kill(pid, 'SIGKILL');
    await universe.restart();
    await bank.audit(await universe.database('bank'));
    await bank.commits(5);
  });
  await bank.audit(database);
});
