import { addIncrease, latencyQuantileMs, noTraffic, type Traffic } from '../../spanserver/api/traffic.js';
import type { Vitals } from '../../spanserver/process/vitals.js';
import { MICROS_PER_MS } from '../../timemaster/timestamp.js';
import { HISTORY_MS, type Sample } from './protocol.js';

const MS_PER_SECOND = 1000;
/** A shorter stretch has too few calls to make a rate of. */
const SHORTEST_SAMPLE_MS = 500;

const rounded = (value: number): number => Number(value.toPrecision(3));

/** Turns the servers' running totals into the last few minutes of rates. */
export class History {
  samples: readonly Sample[] = [];
  private last: { readonly atMs: number; readonly totals: ReadonlyMap<string, Traffic> } | undefined;

  /** `byRun` has a key for each run of a server, since its totals start afresh when it does. */
  add(atMs: number, byRun: ReadonlyMap<string, Vitals>): void {
    const { last } = this;
    if (last && atMs - last.atMs < SHORTEST_SAMPLE_MS) return;
    this.last = { atMs, totals: new Map([...byRun].map(([run, { traffic }]) => [run, traffic])) };
    if (!last) return;

    const sum = noTraffic();
    for (const [run, { traffic }] of byRun) addIncrease(sum, last.totals.get(run) ?? traffic, traffic);
    const rate = (count: number): number => rounded((count * MS_PER_SECOND) / (atMs - last.atMs));
    const quantile = (share: number): number | null => {
      const ms = latencyQuantileMs(sum, share);
      return ms === null ? null : rounded(ms);
    };
    const epsilons = [...byRun.values()].flatMap(({ time }) => time.epsilonMicros ?? []);
    const sample: Sample = {
      atMs: Math.round(atMs),
      requestsPerSecond: rate(sum.requests),
      commitsPerSecond: rate(sum.commits),
      faultsPerSecond: rate(sum.faults),
      medianMs: quantile(0.5),
      p99Ms: quantile(0.99),
      epsilonMs: epsilons.length === 0 ? null : rounded(Math.max(...epsilons) / MICROS_PER_MS),
    };
    this.samples = [...this.samples.filter((earlier) => atMs - earlier.atMs < HISTORY_MS), sample];
  }
}
