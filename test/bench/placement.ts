/** Placement's benchmarks: `npm run bench:placement [-- planner|policy|move|idle]`. */
import { availableParallelism, loadavg } from 'node:os';
import { idleGroups } from './placement/idle-groups.js';
import { moveDirectory, policyUnderLoad } from './placement/moves.js';
import { planner } from './placement/planner.js';

const BENCHMARKS = { planner, policy: policyUnderLoad, move: moveDirectory, idle: idleGroups };
const asked = process.argv.slice(2);

for (const [name, run] of Object.entries(BENCHMARKS)) {
  if (asked.length > 0 && !asked.includes(name)) continue;
  await run();
  console.log(`  (${availableParallelism()} cores, load average ${loadavg()[0].toFixed(1)})`);
}
