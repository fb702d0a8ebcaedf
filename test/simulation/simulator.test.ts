import { expect, test } from 'vitest';
import { TrueTime } from '../../timemaster/truetime.js';
import { clockError, crash, partition, pause, powerCut } from './faults.js';
import { runSeed } from './run-seed.js';
import { bank } from './workloads/bank.js';
import { listAppend } from './workloads/list-append.js';
import { realTimeOrder } from './workloads/real-time-order.js';

const calm = { chores: [], durationMs: 4000, epsilonMicros: 25_000, retentionMicros: 3600e6 };

/** The first anomaly among a few seeds. */
async function firstFailure(scenario) {
  for (let seed = 1; seed <= 15; seed++) {
    const error = await runSeed(seed, scenario).then(
      () => undefined,
      (thrown) => thrown,
    );
    if (error?.name === 'Anomaly') return error.message;
  }
  return 'no anomaly';
}

const beyondBounds =
  (factor) =>
  ({ random, machines }) => {
    for (const machine of machines) machine.clockError = random.between(-factor, factor);
    return () => {};
  };

test('a seed replays exactly', async () => {
  expect(await runSeed(7)).toEqual(await runSeed(7));
});

class Impatient extends TrueTime {
  after(timestamp) {
    return timestamp < this.now().latest + 100_000;
  }
}

test.each([
  ['real-time-order', realTimeOrder, /was seen without/],
  ['list-append', listAppend(), /in a cycle/],
])('the %s checker catches a removed commit wait', async (_, workload, anomaly) => {
  const timeOf = (machine) => new Impatient(machine.clock);
  expect(await firstFailure({ ...calm, workload, faults: [clockError], timeOf })).toMatch(anomaly);
});

test('the checker catches clocks outside their bound', async () => {
  expect(await firstFailure({ ...calm, workload: realTimeOrder, faults: [beyondBounds(5)] })).toMatch(
    /was seen without/,
  );
});

test('the checker catches a skipped fsync', async () => {
  const scenario = { ...calm, epsilonMicros: 100, workload: bank, faults: [powerCut], honoursSync: false };
  expect(await firstFailure(scenario)).toMatch(/acknowledged, and is lost/);
});

test.each([1, 2, 3, 4, 5, 14])(
  'with clocks seconds outside their bound, read-write transactions stay serializable (seed %i)',
  async (seed) => {
    const faults = [beyondBounds(60), crash, pause, partition];
    const healClocks = async ({ scheduler, machines }, stopping) => {
      await scheduler.until(stopping, 'the end of the faults');
      await scheduler.sleep(1000);
      for (const machine of machines) machine.clockError = 0;
    };
    const scenario = {
      ...calm,
      durationMs: 10_000,
      workload: listAppend({ trustClocks: false }),
      faults,
      alongside: healClocks,
    };
    expect((await runSeed(seed, scenario)).operations).toBeGreaterThan(0);
  },
);
