import { checkListAppend, checkTimestamps, type ListTransaction } from '../../checkers/list-append.js';
import type { Attempt, Client } from './client.js';
import { Family, type Rows } from './rows.js';
import { anyCommitted, recentMicros, type WorkloadFactory } from './workload.js';

const LISTS = new Family('Lists', 'ARRAY<INT64>');
const LISTS_IN_USE = 8;
/** After so many, the oldest list in use makes way for a new one, which keeps lists short. */
const APPENDS_PER_LIST = 40;

type Effects = Pick<ListTransaction, 'reads' | 'appends'>;

export const listAppend: WorkloadFactory = (random, trustClocks) => {
  const history: ListTransaction[] = [];
  let nextItem = 1;
  const oldestInUse = () => Math.floor(nextItem / APPENDS_PER_LIST);

  function record({ result = { reads: [], appends: [] }, ...attempt }: Attempt<Effects>, more = {}) {
    history.push({ ...attempt, ...result, ...more });
  }

  async function readLists(rows: Rows, lists: number[]): Promise<Effects> {
    const reads = [];
    for (const list of lists) reads.push([list, (await rows.get(LISTS, list)) ?? []]);
    return { reads, appends: [] };
  }

  /** Some lists are only read, which invites write skew, and some get two items, which invites a read between them. */
  async function append(client: Client, lists: number[]) {
    const attempts = await client.write(async (rows) => {
      const { reads, appends } = await readLists(rows, lists);
      for (const [list, items] of reads.filter((_, i) => i === 0 || random.chance(0.4))) {
        const added = [];
        do {
          added.push(nextItem++);
          appends.push([list, added.at(-1)]);
          await rows.put(LISTS, list, [...items, ...added]);
        } while (random.chance(0.15));
      }
      return { reads, appends };
    });
    for (const attempt of attempts) record(attempt);
    return anyCommitted(attempts);
  }

  return {
    name: 'list-append',
    families: [LISTS],
    history,
    async step(client) {
      const lists = [...new Set([0, 1, 2].map(() => oldestInUse() + random.below(LISTS_IN_USE)))];
      if (!trustClocks || random.chance(0.6)) return append(client, lists);
      const atMicros = random.chance(0.3) ? recentMicros(random, history) : undefined;
      record(await client.read((rows) => readLists(rows, lists), atMicros), { stale: atMicros !== undefined });
      return false;
    },
    async check(client) {
      const everyList = Array.from({ length: oldestInUse() + LISTS_IN_USE }, (_, list) => list);
      const last = await client.insist(async (rows) => {
        const stored = await rows.scan(LISTS);
        return { reads: everyList.map((list) => [list, stored.get(list) ?? []]), appends: [] };
      });
      record(last, { final: true });
      checkListAppend(history, { realTime: trustClocks });
      if (trustClocks) checkTimestamps(history);
    },
  };
};
