/** `npm run bench [-- PART...]`, where the parts are those below. BENCH_SECONDS sets the length of each measurement. */
import { availableParallelism, cpus, loadavg } from 'node:os';
import { cleanUp } from '../support/command.js';
import { startEtcd } from './core/etcd.js';
import { measureStore } from './core/measure.js';
import { pauses, scan, startUp, transfers } from './core/scenarios.js';
import { Truespan } from './core/truespan.js';

async function rowsOf(store) {
  try {
    return await measureStore(store);
  } finally {
    await store.close();
  }
}

const onTruespan = (work) => async () => {
  const truespan = await Truespan.start();
  try {
    return await work(truespan);
  } finally {
    await truespan.universe.close();
  }
};

const PARTS = {
  truespan: onTruespan(async (truespan) => rowsOf(await truespan.store())),
  start: startUp,
  transfer: onTruespan(transfers),
  kill: onTruespan((truespan) => pauses(truespan, 'SIGKILL')),
  stop: onTruespan((truespan) => pauses(truespan, 'SIGTERM')),
  scan: onTruespan(scan),
  etcd: async () => rowsOf(await startEtcd()),
};

const asked = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
const unknown = asked.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) throw new Error(`There is no part "${unknown}". Choose from ${Object.keys(PARTS).join(', ')}.`);
console.log(
  `${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}, load ${loadavg()[0].toFixed(1)}`,
);
for (const name of asked) {
  const result = await PARTS[name]();
  console.log(`${name}: ${typeof result === 'string' ? result : ''}`);
  if (typeof result !== 'string') console.table(result);
}
await cleanUp();
