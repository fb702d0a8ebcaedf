/** Running totals of the calls that read and write data, small enough for the console to fetch every second. */
import type { StatusCode } from '../runtime/status.js';

const DATA_METHODS = new Set([
  'Read',
  'StreamingRead',
  'ExecuteSql',
  'ExecuteStreamingSql',
  'ExecuteBatchDml',
  'Commit',
  'BatchWrite',
]);

/** The failures that are not the caller's own doing. */
export const SERVER_FAULTS: readonly StatusCode[] = [
  'UNAVAILABLE',
  'DEADLINE_EXCEEDED',
  'INTERNAL',
  'UNKNOWN',
  'DATA_LOSS',
];

const FIRST_BUCKET_MS = 0.125;
const BUCKETS_PER_DOUBLING = 4;
/** Up to a minute. */
const BUCKETS = 77;

export interface Traffic {
  requests: number;
  commits: number;
  faults: number;
  /** How many calls ended in each bucket. */
  readonly latencies: number[];
}

export const noTraffic = (): Traffic => ({ requests: 0, commits: 0, faults: 0, latencies: Array(BUCKETS).fill(0) });

export function countCall(traffic: Traffic, method: string, code: StatusCode | undefined, ms: number): void {
  if (!DATA_METHODS.has(method)) return;
  traffic.requests++;
  if (code === undefined && method === 'Commit') traffic.commits++;
  if (code !== undefined && SERVER_FAULTS.includes(code)) traffic.faults++;
  const doublings = Math.log2(Math.max(1, ms / FIRST_BUCKET_MS));
  const bucket = Math.min(BUCKETS - 1, Math.ceil(doublings * BUCKETS_PER_DOUBLING));
  traffic.latencies[bucket] = (traffic.latencies[bucket] ?? 0) + 1;
}

/** Adds to `sum` what was counted between two readings of one server. */
export function addIncrease(sum: Traffic, earlier: Traffic, later: Traffic): void {
  for (const total of ['requests', 'commits', 'faults'] as const) sum[total] += later[total] - earlier[total];
  later.latencies.forEach((count, bucket) => {
    sum.latencies[bucket] = (sum.latencies[bucket] ?? 0) + count - (earlier.latencies[bucket] ?? 0);
  });
}

/** The upper edge of the bucket that has the quantile, so at most a fifth too high. Null if there were no calls. */
export function latencyQuantileMs({ requests, latencies }: Traffic, quantile: number): number | null {
  if (requests === 0) return null;
  let seen = 0;
  const bucket = latencies.findIndex((count) => {
    seen += count;
    return seen >= quantile * requests;
  });
  return FIRST_BUCKET_MS * 2 ** (bucket / BUCKETS_PER_DOUBLING);
}
