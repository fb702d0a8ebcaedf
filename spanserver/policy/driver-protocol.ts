/** What spanservers and the placement driver ask of each other. */
import type { Timestamp } from '../../timemaster/timestamp.js';
import type { GroupId, ServerId } from '../paxos/configuration.js';
import { method } from '../runtime/rpc.js';
import type { ForGroup } from '../tablet/protocol.js';

/**
 * Asked of the root group's leader: gives the lease to `holder` for `micros` from now, unless another driver may still
 * have it. Answers with when it ends. Asking for no time gives it up.
 */
export const CLAIM_DRIVER_LEASE = method<ForGroup<{ holder: ServerId; micros: number }>, Timestamp | null>(
  'claim-driver-lease',
);

/** Asked of a spanserver: its shortest round trip to each zone, in milliseconds. */
export const ROUND_TRIPS = method<object, [zone: string, ms: number][]>('round-trips');

/** Asked of a spanserver before it is handed a group. */
export const SHUNS_LEADERSHIP = method<object, boolean>('shuns-leadership');

/** Tells the driver that a policy, a zone or a drain has changed, which it would soon see anyway. */
export const WAKE_DRIVER = method<object>('wake-driver');

export interface PolicyStatus {
  /**
   * - `Ready`: its rows, and any written from now on, are where it says.
   * - `Degraded`: the same, but a replica or its leader's zone is out of service.
   * - `Unknown`: no driver is running to say.
   */
  readonly phase: 'Pending' | 'Moving' | 'Ready' | 'Degraded' | 'Unmeetable' | 'Unknown';
  /** A stable code, in upper camel case. */
  readonly reason: string;
  readonly message: string;
  /** Where its rows have replicas now, and their leaders. */
  readonly zones: readonly string[];
  readonly leaderZones: readonly string[];
  readonly groups: readonly GroupId[];
  readonly bytes: number;
  /** How much of `bytes` is in the policy's own groups, or has been copied there. */
  readonly placedBytes: number;
}

export interface PlannedMove {
  readonly kind: string;
  readonly groups: readonly GroupId[];
  readonly summary: string;
  readonly reason: string;
}

export interface MoveRecord extends PlannedMove {
  readonly state: 'running' | 'done' | 'failed';
  /** RFC 3339. */
  readonly startedAt: string;
  readonly durationMs: number;
  /** Only for a span that changes group. Copies include history, so they can exceed `bytes`. */
  readonly progress?: { readonly copiedBytes: number; readonly bytes: number };
  readonly error?: string;
}

/** Something that should move and cannot. */
export interface Obstacle {
  readonly group: GroupId;
  readonly server: ServerId;
  readonly message: string;
}

export interface DriverReport {
  readonly policies: readonly (readonly [revision: number, PolicyStatus])[];
  readonly running: readonly MoveRecord[];
  /** Newest first. */
  readonly recent: readonly MoveRecord[];
  readonly obstacles: readonly Obstacle[];
}

export interface PlanReport {
  readonly moves: readonly PlannedMove[];
  readonly running: readonly MoveRecord[];
  readonly obstacles: readonly Obstacle[];
}

/** Only the driver with the lease answers these two. */
export const DRIVER_REPORT = method<object, DriverReport>('driver-report');
export const DRIVER_PLAN = method<object, PlanReport>('driver-plan');
