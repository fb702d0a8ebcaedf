/** The fault suite, as the first process of the namespaces that run.sh makes. docs/consistency.md describes it. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Random } from '../simulation/random.js';
import { fork } from './chance.js';
import { runPhase } from './phase.js';
import { planPhases } from './plan.js';
import { buildBridge } from './universe/network.js';
import { isExcused } from './workloads/client.js';

function numberIn(variable: string, fallback: number) {
  const value = Number(process.env[variable] || fallback);
  if (!(value >= 0 && value < 2 ** 31)) throw new Error(`${variable} must be a number from 0 up to 2^31.`);
  return value;
}

const minutes = numberIn('FAULT_MINUTES', 3);
const seed = numberIn('FAULT_SEED', 1);
const random = new Random(seed);
const phases = planPhases(random).map((phase) => ({ phase, random: fork(random) }));
const chosen = phases.filter(({ phase }) => phase.name === (process.env.FAULT_PHASE || phase.name));
if (chosen.length === 0) throw new Error(`FAULT_PHASE must be one of ${phases.map(({ phase }) => phase.name)}.`);

await buildBridge();
const folder = mkdtempSync(join(tmpdir(), 'truespan-faults-'));

function giveUp(cause: unknown) {
  console.error(cause, `\nFailed with FAULT_SEED=${seed}. The logs and histories are in ${folder}`);
  process.exit(1);
}

// The first process of a namespace ignores the signals that it does not handle.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, giveUp);
// When a transaction's first read fails, Google's client calls BeginTransaction and does not wait for the answer.
process.on('unhandledRejection', (error) => isExcused(error) || giveUp(error));

try {
  console.log(`FAULT_SEED=${seed} FAULT_MINUTES=${minutes}, logging to ${folder}`);
  for (const { phase, random } of chosen) {
    const startedMs = performance.now();
    const summary = await runPhase(phase, minutes * 60_000, random, join(folder, phase.name));
    console.log(
      [`\n${phase.name}: passed in ${Math.round((performance.now() - startedMs) / 1000)} s`, ...summary].join('\n'),
    );
  }
} catch (error) {
  giveUp(error);
}
rmSync(folder, { recursive: true });
process.exit(0);
