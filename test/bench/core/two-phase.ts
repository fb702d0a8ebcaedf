/** What it costs for a transaction to span groups. */
import { randomInt } from 'node:crypto';
import { alternate, runRound, times } from './measure.js';
import { upsert } from './session.js';
import { SECONDS, sized } from './settings.js';
import { ledFrom, load, Truespan } from './truespan.js';

const KEYS = sized(10_000);
const PARTICIPANTS = [1, 2, 5, 10, 25, 50];
const WARM_UP_CLIENTS = 8;

/** The client is at the first row's leader. The second row is in that group, or in one that another server leads. */
export const transfers = () =>
  Truespan.run({ tables: { A: ledFrom('z1'), B: ledFrom('z2') } }, async (truespan) => {
    const session = await truespan.sessionIn('z1');
    await truespan.checkGroupEach(['A', 'B']);
    for (const table of ['A', 'B']) await load(session, table, [0, KEYS + 2 * WARM_UP_CLIENTS]);
    const lines = ['A', 'B'].map((table, i) => ({
      labels: { groups: i + 1 },
      clients: 1,
      operation(client: number) {
        // Clients have rows of their own, so none aborts another.
        const key = 2 * (client + WARM_UP_CLIENTS * randomInt(Math.ceil(KEYS / (2 * WARM_UP_CLIENTS))));
        return session.transfer(['A', key], [table, key + 1]);
      },
      pids: truespan.pids,
    }));
    for (const line of lines) await runRound({ ...line, clients: WARM_UP_CLIENTS }, SECONDS);
    return alternate(lines);
  });

/** The paper's Table 4. A commit writes one row in each of its groups, which start at a random one of all. */
export function participants() {
  const tables = times(PARTICIPANTS.at(-1), (i) => `T${i}`);
  return Truespan.run({ tables: Object.fromEntries(tables.map((table) => [table, {}])) }, async (truespan) => {
    const session = await truespan.sessionIn('z1');
    const lines = PARTICIPANTS.map((groups) => ({
      labels: { groups },
      clients: 1,
      operation() {
        const [first, key] = [randomInt(tables.length), randomInt(KEYS)];
        return session.commit(times(groups, (i) => upsert(tables[(first + i) % tables.length], [key])));
      },
      pids: truespan.pids,
    }));
    await truespan.checkGroupEach(tables);
    for (const line of lines) await runRound({ ...line, clients: WARM_UP_CLIENTS }, SECONDS / 4);
    const rows = await alternate(lines);
    await truespan.checkGroupEach(tables);
    return rows;
  });
}
