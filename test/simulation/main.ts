/** Runs a range of simulator seeds: `npm run simulate -- FIRST [LAST]`. TRUESPAN_TRACE=1 prints the servers' logs. */
import { runSeed } from './run-seed.js';

const [first = 1, last = first] = process.argv.slice(2).map(Number);
// Stack traces are a twentieth of the work. One seed, run alone, has them.
if (last > first) Error.stackTraceLimit = 0;
let failed = 0;
let operations = 0;
for (let seed = first; seed <= last; seed++) {
  try {
    operations += (await runSeed(seed)).operations;
  } catch (error) {
    failed++;
    console.log(`seed ${seed}:`, error);
  }
  if (seed % 500 === 0) console.log(`through seed ${seed}`);
}
console.log(`${operations} commits`);
console.log(`${last - first + 1 - failed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
