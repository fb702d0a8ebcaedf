/** One universe from its bootstrap to the check of its histories. */
import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Random } from '../simulation/random.js';
import { fork } from './chance.js';
import { splitClocks } from './faults/clocks.js';
import type { Fault } from './faults/scene.js';
import { Nemesis } from './nemesis.js';
import { Traffic } from './traffic.js';
import { type Timekeeping, Universe } from './universe/universe.js';
import type { WorkloadFactory } from './workloads/workload.js';

export interface Phase extends Timekeeping {
  readonly name: string;
  readonly workloads: WorkloadFactory[];
  /** Of the run's length. */
  readonly share: number;
  /** Rounds of faults that run in this order, however long they take. */
  readonly required: Fault[][];
  /** Another round, while time is left. */
  draw(random: Random): Fault[];
}

/** Returns the lines of its summary. `folder` gets the logs as it goes, and the histories if it fails. */
export async function runPhase(phase: Phase, runMs: number, random: Random, folder: string) {
  mkdirSync(folder);
  const untilMs = performance.now() + phase.share * runMs;
  let fail: (error: Error) => void;
  const failure = new Promise<never>((_, reject) => {
    fail = reject;
  });
  const note = (event: string) =>
    appendFileSync(
      join(folder, 'faults.log'),
      `${new Date().toISOString()} ${performance.now().toFixed()} ms ${event}\n`,
    );
  const universe = new Universe(phase, folder, fail);
  const workloads = phase.workloads.map((create) => create(fork(random), phase.trustClocks));
  const traffic = new Traffic(universe, workloads, fork(random), fail);
  const nemesis = new Nemesis(universe, traffic, fork(random), note);

  async function run() {
    if (!phase.trustClocks) splitClocks(universe, random);
    note('starting');
    await universe.start();
    await traffic.start();
    for (let round = 0; round < phase.required.length || performance.now() < untilMs; round++) {
      await traffic.flowing();
      await nemesis.round(phase.required[round] ?? phase.draw(random));
    }
    await traffic.flowing();
    note('checking');
    await traffic.finish();
    await universe.checkReplicasAgree();
    await universe.stop();
  }

  await Promise.race([run(), failure]).catch((error) => {
    note(`failed: ${error.message}`);
    const save = (name: string, value: unknown) =>
      writeFileSync(join(folder, `${name}.json`), JSON.stringify(value ?? null));
    for (const { name, history } of workloads) save(name.replaceAll(' ', '-'), history);
    save('status', universe.lastStatus);
    throw error;
  });
  return [['faults', `${nemesis.injected}`], ...traffic.summary()].map(
    ([label, text]) => `  ${label.padEnd(17)}${text}`,
  );
}
