/** What clients see when a server is lost. Theirs stays up, and the lost one stays down while they are watched. */
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { until } from '../../support/command.js';
import { longestPauseMs } from '../pause.js';
import { runRound, times } from './measure.js';
import { upsert } from './session.js';
import { SECONDS } from './settings.js';
import { ledFrom, load, Truespan } from './truespan.js';

const ZONES = ['z1', 'z2', 'z3'];
/** Clients go on for this long once each has committed without the leader. */
const AFTERMATH_MS = 1000;
const COMMITS_THAT_SHOW_RECOVERY = 3;
const RETRY_MS = 10;
const PATIENCE_MS = 30_000;

/** Runs a transaction until it succeeds, and counts the attempts that do not. */
class Tally {
  readonly counts = { succeeded: 0, aborted: 0, failed: 0 };

  async insist(transaction: () => Promise<unknown>) {
    for (const untilMs = performance.now() + PATIENCE_MS; ; await sleep(RETRY_MS)) {
      try {
        await transaction();
        return void this.counts.succeeded++;
      } catch (error) {
        if (error.code === undefined || performance.now() > untilMs) throw error;
        this.counts[error.code === status.ABORTED ? 'aborted' : 'failed']++;
      }
    }
  }
}

const warmUp = (operation: (client: number) => Promise<unknown>, clients: number, seconds: number) =>
  runRound({ labels: {}, clients, operation, pids: [] }, seconds);

async function loseLeader(truespan: Truespan, signal: NodeJS.Signals) {
  const { leaderZone } = await truespan.locate('A');
  const session = await truespan.sessionIn(ZONES.find((zone) => zone !== leaderZone));
  const clients = [
    () => session.commit([upsert('A', [0])]),
    () => session.transfer(['A', 1], ['A', 2]),
    () => session.transfer(['A', 3], ['B', 3]),
  ];
  await warmUp((client) => clients[client](), clients.length, SECONDS / 2);
  // The driver may have moved the leader meanwhile.
  if ((await truespan.locate('A')).leaderZone !== leaderZone) return loseLeader(truespan, signal);

  const tally = new Tally();
  const commits = clients.map(() => 0);
  let running = true;
  const pausesMs = Promise.all(
    clients.map((transaction, i) =>
      longestPauseMs(
        () => tally.insist(transaction).then(() => commits[i]++),
        () => running,
      ),
    ),
  );
  const { back } = await truespan.without(leaderZone, signal, async () => {
    const isGone = ({ servers }) => servers.some(({ zone, alive }) => zone === leaderZone && !alive);
    await truespan.universe.statusWhen('the leader to be gone', isGone);
    commits.fill(0);
    await until('commits to resume', () => commits.every((count) => count >= COMMITS_THAT_SHOW_RECOVERY));
    await sleep(AFTERMATH_MS);
    running = false;
    await pausesMs;
  });
  await back();
  await truespan.universe.healthy();
  return { pauseMs: Math.max(...(await pausesMs)), ...tally.counts };
}

/** The longest pause of three clients: one with single-use commits, and two with transfers in one group and in two. */
export const pauses = (signal: NodeJS.Signals) =>
  Truespan.run({ tables: { A: null, B: null } }, async (truespan) => {
    await truespan.checkGroupEach(['A', 'B']);
    const rows = [];
    for (const run of [1, 2, 3]) rows.push({ run, ...(await loseLeader(truespan, signal)) });
    return rows;
  });

const TABLES = times(4, (i) => `T${i}`);
const PACED_CLIENTS = 20;
/** Of reads, and of commits. */
const OFFERED_PER_SECOND = 100;
export const TIMELINE_MS = { loss: 2000, end: 8000, step: 100 };
const LOSSES = [
  ['non-leader', 'z2', 'SIGKILL'],
  ['leader, graceful', 'z1', 'SIGTERM'],
  ['leader, hard', 'z1', 'SIGKILL'],
] as const;

/** Offers work at a steady rate, so a client that was held up has a backlog. Gives how much was done by each step. */
async function pace(operation: (client: number) => Promise<unknown>) {
  const tally = new Tally();
  const endsMs = [];
  const startedMs = performance.now();
  const elapsedMs = () => performance.now() - startedMs;
  const gapMs = 1000 / OFFERED_PER_SECOND;
  const runClient = async (client: number) => {
    for (let dueMs = client * gapMs; Math.max(dueMs, elapsedMs()) < TIMELINE_MS.end; dueMs += PACED_CLIENTS * gapMs) {
      if (dueMs > elapsedMs()) await sleep(dueMs - elapsedMs());
      await tally.insist(() => operation(client));
      endsMs.push(elapsedMs());
    }
  };
  await Promise.all(times(PACED_CLIENTS, runClient));
  const doneBy = (step: number) => endsMs.filter((endMs) => endMs <= step * TIMELINE_MS.step).length;
  const offered = TIMELINE_MS.end / gapMs;
  return { offered, ...tally.counts, cumulative: times(TIMELINE_MS.end / TIMELINE_MS.step + 1, doneBy) };
}

/** The paper's Figure 5. Every leader is in z1, and the clients are in z3. */
export const availability = () =>
  Truespan.run({ tables: Object.fromEntries(TABLES.map((table) => [table, ledFrom('z1')])) }, async (truespan) => {
    const session = await truespan.sessionIn('z3');
    for (const table of TABLES) await load(session, table, [0, PACED_CLIENTS]);
    const tableOf = (client: number) => TABLES[client % TABLES.length];
    const works = Object.entries({
      'strong reads': (client: number) => session.select([tableOf(client), client]),
      commits: (client: number) => session.commit([upsert(tableOf(client), [PACED_CLIENTS + client])]),
    });
    const rows = [];
    for (const [lost, zone, signal] of LOSSES) {
      await until('the leaders to be in z1', async () =>
        (await Promise.all(TABLES.map((table) => truespan.locate(table)))).every((at) => at.leaderZone === 'z1'),
      );
      for (const [, operation] of works) await warmUp(operation, PACED_CLIENTS, SECONDS / 4);
      const paced = Promise.all(works.map(async ([work, operation]) => ({ lost, work, ...(await pace(operation)) })));
      await sleep(TIMELINE_MS.loss);
      const { back } = await truespan.without(zone, signal, () => paced);
      rows.push(...(await paced));
      await back();
    }
    return rows;
  });
