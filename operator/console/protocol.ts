/** What the console's server and its page say to each other. Both compile it, so it imports nothing. */

export const ROUTES = {
  /** One `Overview`. The page asks for it first, because a WebSocket that is refused cannot see why. */
  overview: '/truespan/v1/console/overview',
  /** A WebSocket that sends an `Overview` about once a second. A message to it is the text to filter lists by. */
  live: '/truespan/v1/console/live',
  sql: '/truespan/v1/console/sql',
} as const;

export const SUBPROTOCOL = 'truespan';
export const MAX_FILTER_LENGTH = 200;
export const HISTORY_MS = 300_000;

export type Level = 'ok' | 'warning' | 'critical';

/** The most pressing items of a list that may be very long. */
export interface Excerpt<Item> {
  readonly items: readonly Item[];
  readonly total: number;
}

export interface Verdict {
  readonly level: Level;
  readonly headline: string;
  readonly summary: string;
}

export interface Problem {
  readonly level: Exclude<Level, 'ok'>;
  readonly title: string;
  readonly detail: string;
}

export interface ServerRow {
  readonly name: string;
  readonly zone: string;
  readonly state: 'down' | 'no-time' | 'draining' | 'up';
  /** For how long it has been down, as far as this console knows. */
  readonly downMs: number | null;
  readonly whyNoTime: string | null;
  readonly leads: number;
  readonly replicas: number;
  readonly epsilonMs: number | null;
  readonly storedBytes: number | null;
  /** The share of its file system that is in use. */
  readonly diskFullness: number | null;
}

export interface ZoneRow {
  readonly name: string;
  readonly serversUp: number;
  readonly serverCount: number;
  readonly servers: Excerpt<ServerRow>;
}

export interface ReplicaRow {
  readonly server: string;
  readonly zone: string;
  readonly role: 'leader' | 'voter' | 'read-only' | 'witness';
  readonly state: 'down' | 'behind' | 'joining' | 'ok';
}

export interface GroupRow {
  readonly id: number;
  readonly state: 'no-quorum' | 'no-leader' | 'electing' | 'under-replicated' | 'ok';
  readonly directory: string | null;
  /** Such as `bank.Accounts`. */
  readonly holds: Excerpt<string>;
  readonly replicas: readonly ReplicaRow[];
}

export interface DirectoryRow {
  readonly name: string;
  readonly rows: string;
  readonly phase: 'Unmeetable' | 'Degraded' | 'Pending' | 'Moving' | 'Unknown' | 'Ready';
  readonly message: string;
  readonly zones: readonly string[];
  readonly leaderZones: readonly string[];
}

export interface MoveRow {
  readonly state: 'running' | 'done' | 'failed';
  readonly summary: string;
  readonly reason: string;
  readonly startedAt: string;
  /** From 0 to 1, for a move that copies rows. */
  readonly progress: number | null;
}

export interface LockRow {
  readonly transaction: string;
  readonly ageMs: number;
  readonly phase: string;
  readonly group: number;
  readonly ranges: number;
  readonly table: string;
  /** Null for a viewer who may not read its database. */
  readonly key: string | null;
}

/** The whole universe over about a second. */
export interface Sample {
  readonly atMs: number;
  readonly requestsPerSecond: number;
  readonly commitsPerSecond: number;
  readonly faultsPerSecond: number;
  readonly medianMs: number | null;
  readonly p99Ms: number | null;
  /** The widest of any server. */
  readonly epsilonMs: number | null;
}

export interface Overview {
  readonly universe: string;
  /** On the clock of `Sample.atMs`. */
  readonly nowMs: number;
  readonly verdict: Verdict;
  readonly problems: Excerpt<Problem>;
  readonly history: readonly Sample[];
  readonly zones: Excerpt<ZoneRow>;
  readonly groups: Excerpt<GroupRow>;
  readonly directories: Excerpt<DirectoryRow>;
  readonly moves: Excerpt<MoveRow>;
  readonly locks: Excerpt<LockRow>;
  /** Those that the viewer may read. */
  readonly databases: readonly string[];
}

export interface SqlRequest {
  readonly database: string;
  readonly sql: string;
}

export interface SqlAnswer {
  readonly columns: readonly { readonly name: string; readonly type: string }[];
  readonly rows: Excerpt<readonly (string | null)[]>;
  /** What a statement that is no query did. */
  readonly outcome: string | null;
}
