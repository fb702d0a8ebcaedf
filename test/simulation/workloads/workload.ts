import type { Client } from '../client.js';
import type { Random } from '../random.js';

export interface Workload {
  /** The trees that it uses, which no other workload does. */
  readonly trees: number[];
  setUp(): Promise<void>;
  /** One client's next operation. */
  step(): Promise<void>;
  /** Called once the universe has healed. Throws an Anomaly, or returns how many operations succeeded. */
  check(): Promise<number>;
}

export type WorkloadFactory = (client: Client, random: Random) => Workload;

/** Mostly strong, and otherwise any kind of read in the past, often at exactly a commit's timestamp. */
export function anyBound(random: Random, commitTimestamps: number[]) {
  const timestamp = random.pick(commitTimestamps.slice(-8));
  const micros = random.below(1_500_000);
  const past = [
    { kind: 'read-timestamp', timestamp },
    { kind: 'read-timestamp', timestamp: timestamp - 1 },
    { kind: 'min-read-timestamp', timestamp },
    { kind: 'exact-staleness', micros },
    { kind: 'max-staleness', micros },
  ];
  return timestamp === undefined || random.chance(0.5) ? { kind: 'strong' } : random.pick(past);
}
