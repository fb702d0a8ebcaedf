import { checkRegisters, type RegisterAction, type RegisterOperation } from '../porcupine.js';
import type { Attempt } from './client.js';
import { Family, type Rows } from './rows.js';
import { anyCommitted, type WorkloadFactory } from './workload.js';

const REGISTERS = new Family('Registers', 'INT64');
/** At either limit all clients move on to a new register. Porcupine's work can double with each write in doubt. */
const LIMITS = { operations: 100, inDoubt: 5 };

const isSpent = (history: RegisterOperation[]) =>
  history.length >= LIMITS.operations || history.filter(({ status }) => status === 'unknown').length >= LIMITS.inDoubt;

export const registers: WorkloadFactory = (random) => {
  const histories: RegisterOperation[][] = [[]];
  let nextValue = 1;

  const valueIn = async (rows: Rows, register: number) => (await rows.get(REGISTERS, register)) ?? 0;

  const read = (register: number) => async (rows: Rows) => ({ kind: 'read', value: await valueIn(rows, register) });

  const write = (register: number) => async (rows: Rows) => {
    const value = nextValue++;
    await rows.put(REGISTERS, register, value);
    return { kind: 'write', value };
  };

  const compareAndSet = (register: number) => async (rows: Rows) => {
    const expected = histories[register].findLast(({ status }) => status === 'ok')?.value ?? 0;
    const value = nextValue++;
    const swapped = (await valueIn(rows, register)) === expected;
    if (swapped) await rows.put(REGISTERS, register, value);
    return { kind: 'compare-and-set', value, expected, swapped };
  };

  function record(register: number, attempts: Attempt<RegisterAction>[]) {
    for (const { result, ...attempt } of attempts) if (result) histories[register].push({ ...attempt, ...result });
  }

  return {
    name: 'registers',
    families: [REGISTERS],
    history: histories,
    async step(client) {
      if (isSpent(histories.at(-1))) histories.push([]);
      const register = histories.length - 1;
      if (random.chance(0.5)) {
        record(register, [await client.readOnce(read(register))]);
        return false;
      }
      const attempts = await client.write(random.pick([write, compareAndSet])(register));
      record(register, attempts);
      return anyCommitted(attempts);
    },
    async check(client) {
      const last = await client.insist((rows) => rows.scan(REGISTERS));
      for (const register of histories.keys()) {
        record(register, [{ ...last, result: { kind: 'read', value: last.result.get(register) ?? 0 } }]);
      }
      checkRegisters(histories);
    },
  };
};
