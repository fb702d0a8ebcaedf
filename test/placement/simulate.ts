/** Runs a range of seeds with the placement driver: `npm run simulate:placement -- FIRST [LAST]`. */
import { runDrivenSeed } from './run-driven-seed.js';

const [first = 1, last = first] = process.argv.slice(2).map(Number);
const made = new Map<string, number>();
let failed = 0;
for (let seed = first; seed <= last; seed++) {
  try {
    for (const { kind, state } of await runDrivenSeed(seed))
      made.set(`${kind} ${state}`, (made.get(`${kind} ${state}`) ?? 0) + 1);
  } catch (error) {
    failed++;
    console.log(`seed ${seed}:`, error);
  }
}
for (const [what, count] of [...made].sort()) console.log(`${count} ${what}`);
console.log(`${last - first + 1 - failed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
