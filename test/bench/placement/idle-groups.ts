import { setTimeout as sleep } from 'node:timers/promises';
import { directory } from '../../placement/directory.js';
import { until } from '../../support/command.js';
import { DevUniverse, httpClient } from '../../support/dev-universe.js';
import { cpuMs, residentMegabytes } from './usage.js';

const GROUPS = Number(process.env.TRUESPAN_GROUPS ?? 1000);
const PATIENCE_MS = 900_000;
const SAMPLING_MS = 30_000;

/** Each Directory gets a group, so every server of three has a replica of each and leads a third. */
export async function idleGroups() {
  console.log(`Three spanservers with ${GROUPS} idle groups each, and the driver watching them`);
  const universe = await DevUniverse.start();
  try {
    const client = httpClient(universe.http);
    for (let i = (await universe.healthy()).groups.length; i < GROUPS; i++) {
      await client.call('PUT', `/truespan/v1/directories/d${i}`, directory(`d${i}`, { table: `T${i}`, placement: {} }));
    }
    const isAtRest = async () => {
      await sleep(2000);
      const { moves, running } = await client.get('/truespan/v1/plan');
      return moves.length + running.length === 0 && (await universe.healthy()).groups.length === GROUPS;
    };
    await until('the groups', isAtRest, PATIENCE_MS);
    const { servers } = await universe.healthy();
    const before = servers.map(({ pid }) => cpuMs(pid));
    await sleep(SAMPLING_MS);
    servers.forEach(({ name, pid }, i) => {
      const percent = (100 * (cpuMs(pid) - before[i])) / SAMPLING_MS;
      console.log(`  ${name}: ${percent.toFixed(1)}% of a core, ${residentMegabytes(pid)} MB resident`);
    });
  } finally {
    await universe.close();
  }
}
