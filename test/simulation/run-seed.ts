import { StatusError } from '../../spanserver/runtime/status.js';
import { Client } from './client.js';
import { checkConvergence } from './convergence.js';
import { ALL_FAULTS, clockError, type Fault, fullDisks } from './faults.js';
import { Random } from './random.js';
import { type SimulatedUniverse, simulate, type UniverseOptions } from './universe.js';
import { ALL_CHORES, type Chore } from './upkeep.js';
import { bank } from './workloads/bank.js';
import { listAppend } from './workloads/list-append.js';
import { realTimeOrder } from './workloads/real-time-order.js';
import type { WorkloadFactory } from './workloads/workload.js';

const CLIENTS = 4;
/** Clients come in bursts, so that they collide and faults catch them in the act, with few operations in all. */
const BURST_PERIOD_MS = 400;

export interface Scenario extends UniverseOptions {
  workload: WorkloadFactory;
  faults: Fault[];
  chores: Chore[];
  durationMs: number;
  retentionMicros: number;
  /** The database's schema, for layers that read it. */
  describe?(trees: number[]): Uint8Array;
  /** Runs beside the clients, and is waited for once the faults are over. */
  alongside?(universe: SimulatedUniverse, stopping: () => boolean): Promise<void>;
  /** Runs once the universe has healed, before the checks. */
  afterFaults?(universe: SimulatedUniverse): Promise<void>;
}

/** Each seed has its own shape, and leaves out some faults: what one kind does is often hidden by another. */
function scenarioOf(seed: number): Scenario {
  const random = new Random(seed ^ 0x5eed);
  const some = (items) => items.filter(() => random.chance(0.6));
  return {
    seed,
    zones: random.pick([3, 3, 4, 5]),
    dataGroups: random.pick([2, 3]),
    epsilonMicros: random.pick([100, 2000, 7000, 25_000]),
    tuning: { logLimits: { laggingBytes: random.pick([1000, 1e6]), loadingBytes: 1e6 }, collectEveryTicks: 16 },
    retentionMicros: random.pick([1e6, 3600e6]),
    workload: [bank, listAppend(), realTimeOrder][seed % 3],
    faults: [clockError, ...some(ALL_FAULTS), ...(random.chance(0.2) ? [fullDisks] : [])],
    chores: some(ALL_CHORES),
    durationMs: 10_000,
    cacheBytes: random.pick([0, 2000, 1e6]),
  };
}

/** Runs a workload under faults, heals the universe, and checks the history and that everything comes to rest. */
export function runSeed(seed: number, overrides: Partial<Scenario> = {}) {
  const scenario = { ...scenarioOf(seed), ...overrides };
  return simulate(scenario, async (universe) => {
    const { scheduler, random } = universe;
    const client = new Client(universe);
    const workload = scenario.workload(client, random);
    await client.createDatabase(workload.trees, scenario.retentionMicros, scenario.describe?.(workload.trees));
    await workload.setUp();
    clockError(universe);

    const untilMs = scheduler.nowMs + scenario.durationMs;
    const stopping = () => scheduler.nowMs >= untilMs;
    const inBursts = async (spreadMs: number, chance: number, action: () => Promise<unknown>) => {
      while (!stopping()) {
        await scheduler.sleep(BURST_PERIOD_MS - (scheduler.nowMs % BURST_PERIOD_MS) + random.between(0, spreadMs));
        if (random.chance(chance)) await action();
      }
    };
    const fault = async () => {
      const end = random.pick(scenario.faults)(universe);
      await scheduler.sleep(random.pick([20, 300, 1500, 3000]) * random.between(0.5, 1.5));
      await end();
    };
    const chore = () =>
      random
        .pick(universe.machines)
        .request((server) => random.pick(scenario.chores)(server, universe))
        .catch((error) => {
          if (!(error instanceof StatusError)) throw error;
        });
    const twoSteps = () => workload.step().then(() => workload.step());
    const spreadMs = 15 + universe.options.epsilonMicros / 200;
    await Promise.all([
      ...Array.from({ length: CLIENTS }, () => inBursts(5, 1, twoSteps)),
      ...[0.4, 0.1].map((chance) => inBursts(spreadMs, chance, fault)),
      ...(scenario.chores.length > 0 ? [0.6, 0.3] : []).map((chance) => inBursts(spreadMs, chance, chore)),
      scenario.alongside?.(universe, stopping),
    ]);

    await scenario.afterFaults?.(universe);
    const operations = await workload.check();
    await checkConvergence(universe);
    return { operations, events: scheduler.events, endedMs: scheduler.nowMs };
  });
}
