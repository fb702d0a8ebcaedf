/** Epsilon in `truespan dev --time cluster`, and how long commits pause when a leader dies: `npm run bench:time`. */
import { loadavg } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import { until } from '../support/command.js';
import { DevUniverse, httpClient } from '../support/dev-universe.js';
import { longestPauseMs } from './pause.js';

const SAMPLING_MS = 20_000;
const KILLS_OF_EACH_KIND = Number(process.argv[2] ?? 6);
/** Long enough for a new primary to narrow its interval. */
const SETTLING_MS = 14_000;
const TABLES = ['A', 'B', 'C', 'D', 'E', 'F'];
const DATABASES = '/v1/projects/default/instances/default/databases';

const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];
const summary = (values, shares) =>
  shares.map((share) => `p${share * 100} ${Math.round(percentile(values, share))}`).join(', ');

async function topology(universe) {
  const { servers, groups } = await universe.healthy();
  const serverOf = (id) => servers.find((server) => server.id === id);
  const leaderOf = (group) => serverOf(groups.find(({ id }) => id === group).leader);
  const locate = async (table) => {
    const { group } = await httpClient(universe.http).get(`/truespan/v1/locate?database=bench&table=${table}&key=[1]`);
    return { table, leader: leaderOf(group) };
  };
  return { servers, tables: await Promise.all(TABLES.map(locate)), primary: leaderOf(ROOT_GROUP) };
}

/** Commits one row after another until `untilMs`, and returns the longest pause. */
async function commitUntil(server, table, untilMs) {
  const client = httpClient(server.http);
  const session = await client.post(`${DATABASES}/bench/sessions`, {});
  const mutations = [{ insertOrUpdate: { table, columns: ['Id'], values: [['1']] } }];
  const commit = () =>
    client.post(`/v1/${session.name}:commit`, { singleUseTransaction: { readWrite: {} }, mutations });
  const insist = () => commit().catch(() => sleep(5).then(insist));
  return longestPauseMs(insist, () => performance.now() < untilMs);
}

/** A reading with no bound counts as infinite. */
async function sampleEpsilon(servers, untilMs) {
  const clients = servers.map(({ http }) => httpClient(http));
  const samples = [];
  while (performance.now() < untilMs) {
    for (const client of clients) {
      const { epsilonMicros } = await client.get('/truespan/v1/time', { alsoAccept: 503 });
      samples.push(epsilonMicros ?? Number.POSITIVE_INFINITY);
    }
    await sleep(Math.random() * 20);
  }
  return samples;
}

/** The primary is left out: its own epsilon is a microsecond or two. */
async function measureEpsilon(universe, writers) {
  const { servers, primary } = await topology(universe);
  const untilMs = performance.now() + SAMPLING_MS;
  const [samples] = await Promise.all([
    sampleEpsilon(
      servers.filter((server) => server !== primary),
      untilMs,
    ),
    ...TABLES.slice(0, writers).map((table, index) => commitUntil(servers[index % servers.length], table, untilMs)),
  ]);
  console.log(
    `epsilon of followers in µs, ${writers} writers, ${samples.length} samples: ${summary(samples, [0.5, 0.99, 1])}`,
  );
}

/** Kills the leader of a table's group while that table is being written through another server. */
async function measurePauses(universe) {
  const pauses = { 'the primary': [], 'another leader': [] };
  const epsilons = { 'the primary': [], 'another leader': [] };
  for (let trial = 0; trial < 6 * KILLS_OF_EACH_KIND; trial++) {
    const { servers, tables, primary } = await topology(universe);
    const kindOf = ({ leader }) => (leader === primary ? 'the primary' : 'another leader');
    const [target] = tables.toSorted((a, b) => pauses[kindOf(a)].length - pauses[kindOf(b)].length);
    if (Object.values(pauses).every(({ length }) => length >= KILLS_OF_EACH_KIND)) break;
    const gateway = servers.find((server) => server !== target.leader && server !== primary);
    const startMs = performance.now();
    const [pauseMs, samples] = await Promise.all([
      commitUntil(gateway, target.table, startMs + 6_000),
      sampleEpsilon([gateway], startMs + SETTLING_MS),
      sleep(500 + Math.random() * 500).then(async () => (await universe.kill(target.leader.name)).back()),
    ]);
    pauses[kindOf(target)].push(pauseMs);
    epsilons[kindOf(target)].push(Math.max(...samples));
  }
  for (const [kind, values] of Object.entries(pauses)) {
    const peak = `epsilon at most ${Math.round(Math.max(...epsilons[kind]))} µs`;
    console.log(`commit pause in ms on losing ${kind}, ${values.length} kills: ${summary(values, [0.5, 1])}; ${peak}`);
  }
}

const universe = await DevUniverse.start(['--time', 'cluster']);
try {
  const client = httpClient(universe.http);
  const operation = await client.post(DATABASES, {
    createStatement: 'CREATE DATABASE bench',
    extraStatements: TABLES.map((table) => `CREATE TABLE ${table} (Id INT64) PRIMARY KEY (Id)`),
  });
  await until('the database', async () => (await client.get(`/v1/${operation.name}`)).done);
  for (const measure of [
    () => measureEpsilon(universe, 0),
    () => measureEpsilon(universe, 3),
    () => measurePauses(universe),
  ]) {
    await measure();
    console.log(`  load average ${loadavg()[0].toFixed(1)}`);
  }
} catch (error) {
  console.error(universe.supervisor.stderr);
  throw error;
} finally {
  await universe.close();
}
