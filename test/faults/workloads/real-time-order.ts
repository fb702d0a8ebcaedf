import { Anomaly } from '../../checkers/anomaly.js';
import { checkRealTimeOrder, type Insert, type Sighting } from '../../checkers/real-time-order.js';
import type { Client } from './client.js';
import { Family } from './rows.js';
import { anyCommitted, type WorkloadFactory } from './workload.js';

const INSERTS = new Family('Inserts', 'INT64');
/** A read covers one batch of ids, which keeps reads and their check small. */
const BATCH_SIZE = 100;

interface Batch {
  readonly inserts: Insert[];
  readonly reads: Sighting[];
}

const batchOf = (id: number) => Math.floor(id / BATCH_SIZE);

function isOutOfOrder({ inserts, reads }: Batch) {
  try {
    checkRealTimeOrder(inserts, reads);
    return false;
  } catch (error) {
    if (error instanceof Anomaly) return true;
    throw error;
  }
}

export const realTimeOrder: WorkloadFactory = (random, trustClocks) => {
  const batches: Batch[] = [];
  let lastId = -1;

  function newId() {
    batches[batchOf(++lastId)] ??= { inserts: [], reads: [] };
    return lastId;
  }

  async function insert(client: Client) {
    const attempts = [];
    if (random.chance(0.5)) {
      const id = newId();
      attempts.push({ ...(await client.writeAtLeastOnce((rows) => rows.mutate(INSERTS, id, id))), result: id });
    } else {
      attempts.push(
        ...(await client.write(async (rows) => {
          const id = newId();
          rows.mutate(INSERTS, id, id);
          return id;
        })),
      );
    }
    for (const { result: id, ...attempt } of attempts) batches[batchOf(id)].inserts.push({ ...attempt, id });
    return anyCommitted(attempts);
  }

  async function read(client: Client, batch: number) {
    const { result, ...attempt } = await client.readOnce((rows) =>
      rows.scan(INSERTS, batch * BATCH_SIZE, (batch + 1) * BATCH_SIZE),
    );
    if (result) batches[batch]?.reads.push({ ...attempt, ids: [...result.keys()], strongFromMs: attempt.startedMs });
  }

  return {
    name: 'real-time order',
    families: [INSERTS],
    history: batches,
    async step(client) {
      // Back to back, so that clock error can exceed the gaps between them.
      const committed = [await insert(client), await insert(client)];
      await read(client, batchOf(lastId));
      return committed.includes(true);
    },
    async check(client) {
      const { result, startedMs } = await client.insist((rows) => rows.scan(INSERTS));
      const stored = [...result.keys()];
      batches.forEach(({ inserts, reads }, batch) => {
        const last = { ids: stored.filter((id) => batchOf(id) === batch), strongFromMs: startedMs };
        checkRealTimeOrder(inserts, trustClocks ? [...reads, last] : [last]);
      });
      if (trustClocks) return undefined;
      return `${batches.filter(isOutOfOrder).length} of ${batches.length} batches were read out of order, as bad clocks allow`;
    },
  };
};
