import { checkListAppend, checkTimestamps } from '../../checkers/list-append.js';
import { anyBound, type WorkloadFactory } from './workload.js';

const TREES = [4, 5, 6];
const LISTS = 6;

const placeOf = (list: number) => [TREES[list % TREES.length], list] as const;
const allLists = Array.from({ length: LISTS }, (_, list) => list);

export const listAppend =
  ({ trustClocks = true } = {}): WorkloadFactory =>
  (client, random) => {
    const history = [];
    const timestamps = [];
    let nextItem = 1;

    async function readLists(rows, lists) {
      const values = await rows.get(lists.map(placeOf));
      return lists.map((list, i) => [list, values[i] ?? []]);
    }

    function record({ result = [], error: _error, ...attempt }, appends, stale = false) {
      history.push({ ...attempt, reads: result, appends, stale });
      if (attempt.status === 'ok' && appends.length > 0) timestamps.push(attempt.timestamp);
    }

    async function append(lists) {
      const appends = lists.filter((_, i) => i === 0 || random.chance(0.4)).map((list) => [list, nextItem++]);
      const body = async (rows) => {
        const reads = [];
        for (const list of lists) reads.push(...(await readLists(rows, [list])));
        for (const [list, item] of appends) rows.put(...placeOf(list), [...new Map(reads).get(list), item]);
        return reads;
      };
      record(
        await client.write(body, { isolation: trustClocks && random.chance(0.2) ? 'optimistic' : 'serializable' }),
        appends,
      );
    }

    return {
      trees: TREES,
      async setUp() {},
      async step() {
        const lists = [...new Set([0, 1, 2].map(() => random.below(LISTS)))];
        if (!trustClocks || random.chance(0.6)) return append(lists);
        const bound = anyBound(random, timestamps);
        record(await client.read((rows) => readLists(rows, lists), bound), [], bound.kind !== 'strong');
      },
      async check() {
        record({ ...(await client.insist(() => client.write((rows) => readLists(rows, allLists)))), final: true }, []);
        checkListAppend(history, { realTime: trustClocks });
        if (trustClocks) checkTimestamps(history);
        return timestamps.length;
      },
    };
  };
