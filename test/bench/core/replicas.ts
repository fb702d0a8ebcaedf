/** The paper's Table 3. */
import { randomInt } from 'node:crypto';
import { alternate, type Line, runRound, times } from './measure.js';
import { CLIENTS } from './one-row.js';
import { upsert } from './session.js';
import { SECONDS, sized } from './settings.js';
import { ledFrom, load, Truespan } from './truespan.js';

const REPLICAS = [1, 3, 5];
const KEYS = sized(2500);
const VALUE_BYTES = 4096;

const zonesOf = (replicas: number) => times(replicas, (i) => `z${i + 1}`);

/** Writes and read-only transactions go to the leader, and snapshot reads to any replica. */
async function linesOf(truespan: Truespan, replicas: number): Promise<Line[]> {
  const table = `R${replicas}`;
  const found = (await truespan.locate(table)).replicas.length;
  if (found !== replicas) throw new Error(`${table} has ${found} replicas.`);
  const sessions = await Promise.all(zonesOf(replicas).map((zone) => truespan.sessionIn(zone)));
  const [leader] = sessions;
  await load(leader, table, [0, KEYS], VALUE_BYTES);
  const past = { singleUse: { readOnly: { readTimestamp: await leader.readTimestamp() } } };
  // Writes have rows of their own, so that a snapshot read finds a row's newest version as a strong read does.
  const works = {
    write: () => leader.commit([upsert(table, [KEYS + randomInt(KEYS)], VALUE_BYTES)]),
    'read-only transaction': () => leader.select([table, randomInt(KEYS)], VALUE_BYTES),
    'snapshot read': () => sessions[randomInt(replicas)].select([table, randomInt(KEYS)], VALUE_BYTES, past),
  };
  return Object.entries(works).flatMap(([work, operation]) =>
    [1, CLIENTS].map((clients) => ({ labels: { replicas, work }, clients, operation, pids: truespan.pids })),
  );
}

export function replication() {
  const placed = REPLICAS.map((replicas) => [`R${replicas}`, { replicas, zones: zonesOf(replicas), ...ledFrom('z1') }]);
  return Truespan.run({ zones: REPLICAS.at(-1), tables: Object.fromEntries(placed) }, async (truespan) => {
    const lines = [];
    for (const replicas of REPLICAS) lines.push(...(await linesOf(truespan, replicas)));
    const widest = lines.filter(({ labels, clients }) => labels.replicas === REPLICAS.at(-1) && clients === CLIENTS);
    for (const line of widest) await runRound(line, SECONDS);
    return alternate(lines, SECONDS / 2);
  });
}
