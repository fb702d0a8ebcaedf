import { cpuMs } from '../placement/usage.js';
import { SECONDS } from './settings.js';

const ROUNDS = 5;

/** One line of a table. Each client starts its next operation when its last has ended. */
export interface Line {
  /** The first columns of its row. */
  readonly labels: object;
  readonly clients: number;
  operation(client: number): Promise<unknown>;
  /** The processes whose CPU time is charged to it. */
  readonly pids: readonly number[];
}

export const times = <T>(count: number, make: (index: number) => T) => Array.from({ length: count }, (_, i) => make(i));

export const sum = (values: readonly number[]) => values.reduce((total, value) => total + value, 0);

const percentile = (values: readonly number[], share: number) =>
  values.toSorted((a, b) => a - b)[Math.floor(share * values.length)];

export const median = (values: readonly number[]) => percentile(values, 0.5);

/** Calls `work` with each number below `count`, `clients` at a time. */
export async function inParallel(clients: number, count: number, work: (index: number, client: number) => unknown) {
  let next = 0;
  await Promise.all(
    times(clients, async (client) => {
      while (next < count) await work(next++, client);
    }),
  );
}

export async function runRound({ clients, operation, pids }: Line, seconds: number) {
  const serverCpuMs = () => sum(pids.map(cpuMs));
  const latenciesMs: number[] = [];
  const [cpuBeforeMs, startedMs] = [serverCpuMs(), performance.now()];
  const runClient = async (client: number) => {
    for (let nowMs = startedMs; nowMs < startedMs + seconds * 1000; ) {
      await operation(client);
      latenciesMs.push(performance.now() - nowMs);
      nowMs = performance.now();
    }
  };
  await Promise.all(times(clients, runClient));
  const perSecond = (latenciesMs.length / (performance.now() - startedMs)) * 1000;
  return { latenciesMs, perSecond, cpuMs: serverCpuMs() - cpuBeforeMs };
}

/**
 * A machine's speed drifts, so the lines take turns, forwards and then backwards. The rate and the median are medians of
 * the rounds. The rest are over all operations.
 */
export async function alternate(lines: readonly Line[], seconds = SECONDS) {
  const rounds = new Map(lines.map((line) => [line, []]));
  for (let round = 0; round < ROUNDS; round++) {
    for (const line of round % 2 === 0 ? lines : lines.toReversed()) {
      rounds.get(line).push(await runRound(line, seconds / ROUNDS));
    }
  }
  return [...rounds].map(([{ labels, clients }, own]) => {
    const latenciesMs = own.flatMap((round) => round.latenciesMs);
    return {
      ...labels,
      clients,
      operations: latenciesMs.length,
      perSecond: median(own.map((round) => round.perSecond)),
      medianMs: median(own.map((round) => median(round.latenciesMs))),
      meanMs: sum(latenciesMs) / latenciesMs.length,
      p99Ms: percentile(latenciesMs, 0.99),
      serverCpuMicros: (sum(own.map((round) => round.cpuMs)) / latenciesMs.length) * 1000,
    };
  });
}
