import type { SourceReport } from '../../timemaster/report.js';
import type { IntervalSource } from '../../timemaster/truetime.js';
import type { GroupId, ServerId } from '../paxos/configuration.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Replica } from '../tablet/replication/replica.js';
import type { Gossip } from '../transport/gossip.js';
import type { Peers } from '../transport/peers.js';

export type TimeModeName = 'local' | 'cluster' | 'reference';

/** What time needs of a member of the universe. One with no store has no replicas, and leads nothing. */
export interface TimedNode {
  readonly runtime: Runtime;
  readonly peers: Peers;
  readonly gossip: Gossip;
  readonly replicas?: { get(group: GroupId): Replica | undefined };
  handOverAll?(): Promise<void>;
}

/** Where a server's intervals come from. */
export interface TimeMode extends IntervalSource {
  readonly name: TimeModeName;
  /** `isOutvoted` tells whether most peers contradict this mode's intervals. */
  attach?(node: TimedNode, isOutvoted: () => boolean): void;
  sources?(): SourceReport[];
  /** Whether this server has no time because the time that it took from `peer` proved inconsistent. */
  blames?(peer: ServerId): boolean;
  close?(): void;
}
