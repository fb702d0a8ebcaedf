import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '@google-cloud/spanner';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { METHODS, messageCodec } from '../../spanserver/api/protocol/descriptors.js';
import { BANK_SCHEMA, Bank } from '../support/bank.js';
import { until } from '../support/command.js';
import { DevUniverse, httpClient } from '../support/dev-universe.js';
import { framed, RawGrpc } from '../support/raw-grpc.js';

const CLIENTS = 2000;
const ROUNDS = 3;
const SCANNED_ROWS = 5000;
const MAX_RESIDENT_MIB = 1200;
const DATABASE = 'projects/default/instances/default/databases/crowd';
const SCHEMA = [
  ...BANK_SCHEMA,
  'CREATE TABLE Notes (Id INT64 NOT NULL, Text STRING(MAX)) PRIMARY KEY (Id)',
  'CREATE TABLE Counter (Id INT64 NOT NULL, Count INT64 NOT NULL) PRIMARY KEY (Id)',
];

let universe: DevUniverse;
let database: Database;
let session: string;

async function call(client: RawGrpc, name: string, request: object, body = encode(name, request)) {
  const answer = await client.call(name, body, { 'grpc-timeout': '90S' });
  const { response } = METHODS.find((method) => method.name === name);
  if (answer.code !== 'OK') throw Object.assign(new Error(answer.message), answer);
  return messageCodec(response).decode(answer.first);
}

const encode = (name: string, request: object) =>
  framed(messageCodec(METHODS.find((method) => method.name === name).request).encode({ session, ...request }));

const noteOf = (id: number, text: string) => ({
  singleUseTransaction: { readWrite: {} },
  mutations: [{ insert: { table: 'Notes', columns: ['Id', 'Text'], values: [[`${id}`, text]] } }],
});

beforeAll(async () => {
  universe = await DevUniverse.start();
  database = await universe.createDatabase('crowd', SCHEMA);
  await database.table('Notes').insert(Array.from({ length: SCANNED_ROWS }, (_, i) => ({ Id: -1 - i, Text: `${i}` })));
  await database.table('Counter').insert({ Id: 0, Count: 0 });
  const client = new RawGrpc(universe.grpc);
  session = (await call(client, 'CreateSession', { database: DATABASE, session: { multiplexed: true } })).name;
  client.close();
});

afterAll(() => universe.close());

async function metric(server, name: string) {
  const text = await (await fetch(`http://${server.http}/metrics`)).text();
  return Number(new RegExp(`^truespan_${name} (\\S+)`, 'm').exec(text)[1]);
}

const peakResidentMib = ({ pid }) => /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024;

/** Elections that the placement driver did not ask for. */
async function depositions(servers) {
  const { recent, running } = await httpClient(universe.http).get('/truespan/v1/moves');
  const planned = [...recent, ...running].filter(({ kind }) => ['hand-over', 'found-group'].includes(kind));
  const elections = await Promise.all(servers.map((server) => metric(server, 'elections_total')));
  return elections.reduce((sum, count) => sum + count) - planned.length;
}

/** The servers, once placement is at rest. The one that leads the most comes first. */
async function busiestFirst() {
  await until('placement to rest', async () => {
    const { moves, running } = await httpClient(universe.http).get('/truespan/v1/plan');
    return moves.length + running.length === 0;
  });
  const { servers, groups } = await universe.healthy();
  const led = ({ id }) => groups.filter(({ leader }) => leader === id).length;
  return servers.toSorted((a, b) => led(b) - led(a));
}

/** Runs `work` against the first of the servers, and checks that the universe stood. */
async function crowd(servers, clients: number, work: (client: RawGrpc, i: number, attempt) => Promise<void>) {
  const [target] = servers;
  const [deposedBefore, shedBefore] = [await depositions(servers), await metric(target, 'requests_shed_total')];
  const refusals = [];
  /** Whether it worked. A client that is refused comes back a little later, as Google's do. */
  const attempt = (operation: Promise<unknown>) =>
    operation.then(
      () => true,
      async (error) => {
        refusals.push(error);
        await sleep(200 * Math.random());
        return false;
      },
    );
  const connections = Array.from({ length: clients }, () => new RawGrpc(target.grpc));
  await Promise.all(connections.map(({ session }) => once(session, 'remoteSettings')));
  await Promise.all(connections.map((client, i) => work(client, i, attempt)));
  for (const client of connections) client.close();

  const after = await universe.healthy();
  expect(new Set(after.servers.map(({ pid }) => pid))).toEqual(new Set(servers.map(({ pid }) => pid)));
  expect(await depositions(servers)).toBeLessThanOrEqual(deposedBefore);
  expect(Math.max(...servers.map(peakResidentMib))).toBeLessThan(MAX_RESIDENT_MIB);
  const isShed = ({ code, message }) => code === 'UNAVAILABLE' && message.includes('overloaded');
  const others = refusals.filter((error) => !error.retries || !(isShed(error) || error.code === 'ABORTED'));
  expect([...new Set(others.map(String))]).toEqual([]);
  const shed = refusals.filter(isShed).length;
  expect(shed).toBeGreaterThan(0);
  expect((await metric(target, 'requests_shed_total')) - shedBefore).toBe(shed);
  console.log(
    `${clients} clients: ${shed} calls shed, peak ${servers.map((each) => peakResidentMib(each).toFixed(0))} MiB`,
  );
}

const single = async (sql: string) => Number((await database.run(sql))[0][0][0].value);

test('2,000 clients at once crash nothing, depose no leader and lose no write', async () => {
  const bank = await Bank.open(database);
  const done = { notes: 0, increments: 0, scans: 0 };
  const increment = async (client) => {
    const sql = 'UPDATE Counter SET Count = Count + 1 WHERE Id = 0';
    const { metadata } = await call(client, 'ExecuteSql', {
      sql,
      seqno: 1n,
      transaction: { begin: { readWrite: {} } },
    });
    await call(client, 'Commit', { transactionId: metadata.transaction.id });
  };
  const scan = (client) =>
    call(client, 'ExecuteSql', { sql: 'SELECT COUNT(DISTINCT SHA256(Text)) FROM Notes WHERE Id < 0' });
  const servers = await busiestFirst();
  // Through another server, so that every call that the first one sheds is the crowd's.
  const bystander = await universe.database('crowd', servers[1].name);
  await bank.whileTransferring([bystander], () =>
    crowd(servers, CLIENTS, async (client, i, attempt) => {
      for (let round = 0; round < ROUNDS; round++) {
        if (i % 100 === 0) await attempt(scan(client).then(() => done.scans++));
        else if (i % 400 === 1) await attempt(increment(client).then(() => done.increments++));
        else await attempt(call(client, 'Commit', noteOf(i * ROUNDS + round, 'x')).then(() => done.notes++));
      }
    }),
  );
  expect(Math.min(...Object.values(done))).toBeGreaterThan(0);
  // A call that was shed did nothing.
  expect(await single('SELECT COUNT(*) FROM Notes WHERE Id >= 0')).toBe(done.notes);
  expect(await single('SELECT Count FROM Counter')).toBe(done.increments);
  await bank.audit(database);
});

test('more large requests than the server has room for are shed', async () => {
  const request = { sql: 'SELECT LENGTH(@text)', params: { text: 'x'.repeat(2_000_000) } };
  const body = encode('ExecuteSql', request);
  let answered = 0;
  await crowd(await busiestFirst(), 400, (client, _, attempt) =>
    attempt(call(client, 'ExecuteSql', request, body).then(() => answered++)),
  );
  expect(answered).toBeGreaterThan(0);
});
