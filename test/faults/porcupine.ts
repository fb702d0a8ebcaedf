import { execFileSync } from 'node:child_process';
import { demand, type Timed } from '../checkers/anomaly.js';

/** A register holds 0 until it is written. */
export type RegisterAction =
  | { readonly kind: 'read' | 'write'; readonly value: number }
  | { readonly kind: 'compare-and-set'; readonly value: number; readonly expected: number; readonly swapped: boolean };

export type RegisterOperation = RegisterAction & Timed;

/** Has Porcupine check that each register's history is linearizable. It is a failure too if it cannot tell. */
export function checkRegisters(histories: RegisterOperation[][]) {
  const program = process.env.PORCUPINE;
  if (!program) throw new Error('Run this through "npm run test:faults", which builds Porcupine.');
  const verdicts = JSON.parse(execFileSync(program, { input: JSON.stringify(histories), encoding: 'utf8' }));
  for (const register of histories.keys()) {
    demand(verdicts[register] === 'Ok', () => `Porcupine's verdict on register ${register} is ${verdicts[register]}.`);
  }
}
