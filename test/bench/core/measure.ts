import { randomInt } from 'node:crypto';
import { cpuMs } from '../placement/usage.js';

export const KEYS = 10_000;
export const VALUE = 'v'.repeat(100);
export const SECONDS = Number(process.env.BENCH_SECONDS ?? 5);

/** Three replicas that each fsync, reached at their leader. */
export interface ReplicatedStore {
  readonly pids: number[];
  write(key: number): Promise<unknown>;
  /** Linearizable. It throws if the row is missing. */
  read(key: number): Promise<unknown>;
  close(): Promise<void>;
}

/** Each client starts its next operation when its last has ended. */
export async function measure(
  clients: number,
  seconds: number,
  operation: (key: number) => Promise<unknown>,
  pids: number[] = [],
) {
  const serverCpuMs = () => pids.reduce((sum, pid) => sum + cpuMs(pid), 0);
  const latenciesMs = [];
  const [startedMs, cpuBeforeMs] = [performance.now(), serverCpuMs()];
  const client = async () => {
    for (let nowMs = startedMs; nowMs < startedMs + seconds * 1000; ) {
      await operation(randomInt(KEYS));
      latenciesMs.push(performance.now() - nowMs);
      nowMs = performance.now();
    }
  };
  await Promise.all(Array.from({ length: clients }, client));
  latenciesMs.sort((a, b) => a - b);
  const percentileMs = (share) => Number(latenciesMs[Math.floor(share * latenciesMs.length)].toFixed(2));
  return {
    perSecond: Math.round((latenciesMs.length / (performance.now() - startedMs)) * 1000),
    medianMs: percentileMs(0.5),
    p99Ms: percentileMs(0.99),
    serverCpuMicros: Math.round(((serverCpuMs() - cpuBeforeMs) / latenciesMs.length) * 1000),
  };
}

export async function measureStore({ write, read, pids }: ReplicatedStore) {
  let next = 0;
  const loader = async () => {
    while (next < KEYS) await write(next++);
  };
  await Promise.all(Array.from({ length: 32 }, loader));
  const results = {};
  for (const [name, operation] of Object.entries({ write, read })) {
    await measure(32, SECONDS / 2, operation);
    results[`${name}, 1 client`] = await measure(1, SECONDS, operation, pids);
    results[`${name}, 32 clients`] = await measure(32, SECONDS, operation, pids);
  }
  return results;
}
