/** What the console asks of each spanserver. The answer comes from memory, so it needs no quorum and no disk. */
import type { TimeReport } from '../../timemaster/report.js';
import type { Traffic } from '../api/traffic.js';
import { method } from '../runtime/rpc.js';
import type { Spanserver } from '../spanserver.js';
import { TREE_PREFIX_LENGTH } from '../storage/key-encoding.js';
import type { ReplicaReport } from '../tablet/protocol.js';
import type { DiskUsage } from './disk-meter.js';

const MAX_TREES = 64;

export interface Vitals {
  readonly time: TimeReport;
  readonly disk: DiskUsage;
  /** Since this run of the server began. */
  readonly traffic: Traffic;
  /** Each is abridged. */
  readonly replicas: readonly ReplicaReport[];
}

export const VITALS = method<{ withReplicas: boolean }, Vitals>('vitals');

/** Call it before the server starts. */
export function serveVitals({ peers, replicas }: Spanserver, read: () => Omit<Vitals, 'replicas'>): void {
  peers.handle(VITALS, ({ withReplicas }) => ({
    ...read(),
    replicas: withReplicas ? replicas.all().map((replica) => abridged(replica.report())) : [],
  }));
}

/** One span of each tree is enough to say which tables a group has. */
function abridged(report: ReplicaReport): ReplicaReport {
  const byTree = new Map(report.spans.map((span) => [span.start.slice(0, TREE_PREFIX_LENGTH), span]));
  return { ...report, spans: [...byTree.values()].slice(0, MAX_TREES), unowned: [] };
}
