/** The planner's whole input. It has no clock: whatever depends on time has been decided by the observer. */
import type { Span } from '../../../spanserver/location/span-map.js';
import type { Address, GroupId, Member, ServerId } from '../../../spanserver/paxos/configuration.js';
import type { Claim } from '../../../spanserver/policy/claims.js';
import type { Placement } from '../../../spanserver/policy/manifest.js';
import type { ServerRecord } from '../../../spanserver/policy/topology.js';
import type { SpanSurvey } from '../../../spanserver/tablet/protocol.js';
import type { GroupRecord } from '../../../spanserver/transaction/spans.js';

/** A server that is `up` has only just come, and is left out of balancing until it is `steady`. */
export type Health = 'steady' | 'up' | 'down' | 'dead';

export interface ServerView extends ServerRecord {
  readonly health: Health;
  readonly draining: boolean;
  readonly shunsLeadership: boolean;
  /** Its disk is nearly full. */
  readonly shortOfRoom: boolean;
}

export interface MemberView extends Member {
  readonly caughtUp: boolean;
}

export interface GroupView extends GroupRecord {
  /** Set for a policy's group. */
  readonly placement?: Placement | undefined;
  /** Set while it serves. Without one, `members` may be out of date. */
  readonly leader: ServerId | undefined;
  readonly members: readonly MemberView[];
  /** Replicas that are no longer members and have not heard. */
  readonly strays: readonly Address[];
  /** It owns keys, or has rows that are on their way in or out. */
  readonly holdsRows: boolean;
  /** It has been retiring for so long that nobody can still need an outcome from it. */
  readonly expired: boolean;
}

export interface SpanView extends Span, SpanSurvey {
  readonly database: string;
  /** Its table's name, for people. */
  readonly label: string;
}

export interface PolicyView {
  readonly id: number;
  readonly name: string;
  readonly revision: number;
  readonly placement: Placement;
  readonly claim: Claim;
}

export interface View {
  readonly servers: readonly ServerView[];
  readonly zoneLabels: ReadonlyMap<string, ReadonlyMap<string, string>>;
  /** From zone, to zone. */
  readonly roundTripsMs: ReadonlyMap<string, ReadonlyMap<string, number>>;
  readonly groups: readonly GroupView[];
  /** In key order. */
  readonly spans: readonly SpanView[];
  readonly policies: readonly PolicyView[];
  /** Where some replica in reach has rows that its group does not own: a move is bringing them, or has taken them. */
  readonly unownedRows: readonly Span[];
  /** Replicas of groups that have been disbanded. */
  readonly leftovers: readonly { readonly group: GroupId; readonly server: ServerId }[];
}

export interface PlannerSettings {
  /** A larger span is cut. */
  readonly maxSpanBytes: number;
  /** A span with more requests a second is cut. */
  readonly maxSpanLoad: number;
  /** Of replicas and spans that one server is sent at a time. */
  readonly maxCopiesPerServer: number;
  readonly maxMovesPerRound: number;
}

export const DEFAULT_PLANNER_SETTINGS: PlannerSettings = {
  maxSpanBytes: 128 * 2 ** 20,
  maxSpanLoad: 2500,
  maxCopiesPerServer: 2,
  maxMovesPerRound: 32,
};

export const isReachable = ({ health }: ServerView): boolean => health === 'steady' || health === 'up';

/** It may be given a replica now. */
export const isOpen = (server: ServerView): boolean => isReachable(server) && !server.draining && !server.shortOfRoom;

/** The replicas that it has may stay. */
export const isLasting = ({ health, draining }: ServerView): boolean => health !== 'dead' && !draining;
