import { checkRealTimeOrder } from '../../checkers/real-time-order.js';
import { anyBound, type WorkloadFactory } from './workload.js';

const TREES = [7, 8, 9];

export const realTimeOrder: WorkloadFactory = (client, random) => {
  const inserts = [];
  const reads = [];
  const timestamps = [];
  let nextId = 0;

  async function insert() {
    const id = nextId++;
    const attempt = await client.write(async (rows) => rows.put(random.pick(TREES), id, id));
    inserts.push({ ...attempt, id });
    if (attempt.status === 'ok') timestamps.push(attempt.timestamp);
  }

  return {
    trees: TREES,
    async setUp() {},
    async step() {
      // Back to back, so that clock error can exceed the gap between them.
      await insert();
      await insert();
      const { status, result } = await client.read((rows) => rows.scan(TREES), anyBound(random, timestamps.slice(-1)));
      if (status === 'ok') reads.push({ ids: result });
    },
    async check() {
      reads.push({ ids: (await client.insist(() => client.read((rows) => rows.scan(TREES)))).result });
      checkRealTimeOrder(inserts, reads);
      return timestamps.length;
    },
  };
};
