/** What can be asked of a group. Unless a method says otherwise its leader answers, and it is safe to repeat. */
import type { Timestamp } from '../../timemaster/timestamp.js';
import type { Address, GroupId, Member, MemberChange, ReplicaId, ServerId } from '../paxos/configuration.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { type Method, method } from '../runtime/rpc.js';
import { StatusError } from '../runtime/status.js';
import type { Key, KeyRange } from '../storage/key-range.js';
import type { Sample } from '../storage/size-samples.js';
import type { Version } from '../storage/versions.js';
import type { StoredRow } from '../storage/write.js';
import type { Changes, MoveId, SchemaVersion, TransactionId } from './commands.js';

export type ForGroup<Request> = Request & { readonly group: GroupId };

const groupMethod = <Request, Response = void>(name: string, options?: { repeatable: boolean }) =>
  method<ForGroup<Request>, Response>(name, options);

/** Finds a group's leader and calls it, trying again while that is safe and useful. */
export interface LeaderCaller {
  callLeader<Q extends { group: GroupId }, R>(
    method: Method<Q, R>,
    request: Q,
    cancellation?: Cancellation,
  ): Promise<R>;
  /** `DECIDE`, which a coordinator that has been disbanded answers with `forgotten`. */
  decide(coordinator: GroupId, id: TransactionId, cancellation?: Cancellation): Promise<Outcome>;
}

/** Runs part of a query where the rows are. */
export type PageProcessor = (program: unknown, rows: StoredRow[]) => unknown;

export interface PageRequest {
  /** Absent for the system database. */
  readonly schema: SchemaVersion | undefined;
  /** Sorted and disjoint. */
  readonly ranges: readonly KeyRange[];
  readonly maxRows: number;
}

export interface PageResponse {
  readonly rows: StoredRow[];
  readonly resumeAt: Key | undefined;
  /** Instead of the rows, when the request had a program. */
  readonly processed?: unknown;
}

/** Any replica answers. */
export const READ = groupMethod<PageRequest & { timestamp: Timestamp; program?: unknown }, PageResponse>('read');

/** No write at or below `timestamp` follows log position `index`, other than prepared ones. */
export interface SafeTimePromise {
  readonly timestamp: Timestamp;
  readonly index: number;
}

export const PROMISE = groupMethod<{ timestamp: Timestamp }, SafeTimePromise>('promise');

/** Names one unbroken holding of locks at one leader. A transaction that meets a second token has lost locks. */
export type LockToken = string;

export interface Claim {
  readonly id: TransactionId;
  /** The older wins a conflict. A retry keeps its first attempt's. */
  readonly age: Timestamp;
  readonly token: LockToken | undefined;
}

export type LockedReadRequest = Claim & PageRequest & { readonly exclusive: boolean };

export const LOCKED_READ = groupMethod<LockedReadRequest, PageResponse & { token: LockToken }>('locked-read');

/** One group's share of a transaction. */
export interface Work extends Claim, Changes {
  readonly schema: SchemaVersion | undefined;
  /** Read without locks, so they must be as they were. */
  readonly unchanged: { readonly since: Timestamp; readonly ranges: readonly KeyRange[] } | undefined;
  readonly notBefore: Timestamp;
}

export type PrepareRequest = Work & { readonly coordinator: GroupId };

export interface Vote {
  readonly timestamp: Timestamp;
  /** When a schema change may take effect in this group. The commit must come before it. */
  readonly before: Timestamp;
}

export const PREPARE = groupMethod<PrepareRequest, Vote>('prepare');

export type CommitRequest = Work & { readonly participants: readonly GroupId[]; readonly before: Timestamp };

/** ABORTED and `wrong-group` mean that this request has not committed and will not. After other failures, `DECIDE`. */
export const COMMIT = groupMethod<CommitRequest, Timestamp>('commit', { repeatable: false });

export type Outcome =
  | { readonly kind: 'committed'; readonly timestamp: Timestamp }
  | { readonly kind: 'aborted' }
  /** The transaction began so long ago that its record may be gone. It cannot commit any more. */
  | { readonly kind: 'forgotten' };

/** The coordinator's decision. If it has made none, it logs an abort. */
export const DECIDE = groupMethod<{ id: TransactionId }, Outcome>('decide');

/** Passes the coordinator's decision to a participant. `timestamp` is null for an abort. */
export const RESOLVE = groupMethod<{ id: TransactionId; timestamp: Timestamp | null }>('resolve');

/** Drops a transaction's locks, unless it is prepared or committing. */
export const RELEASE = groupMethod<{ id: TransactionId }>('release');

/** Says that the transactions' home server is still running them. */
export const KEEP_ALIVE = groupMethod<{ ids: readonly TransactionId[] }>('keep-alive');

/** A late copy could reopen a move that was abandoned and erased, so it is sent once. */
export const BEGIN_IMPORT = groupMethod<{ move: MoveId; range: KeyRange }>('begin-import', { repeatable: false });
export const IMPORT = groupMethod<{ move: MoveId; versions: readonly Version[] }>('import');
export const ABANDON_IMPORT = groupMethod<{ move: MoveId }>('abandon-import');

export interface ExportProgress {
  readonly copiedBytes: number;
  /** So little is left that the flip will be short. */
  readonly ready: boolean;
}

export type ExportRequest = { move: MoveId; range: KeyRange; target: GroupId };

/** Sent once: a second leader may have collected other versions, and its copy must not be mixed with the first's. */
export const BEGIN_EXPORT = groupMethod<ExportRequest>('begin-export', { repeatable: false });

/** The copy goes on for as long as this is asked again. It answers within a moment. */
export const EXPORT = groupMethod<{ move: MoveId }, ExportProgress>('export');

/** Locks the span for the flip and copies the remainder. */
export const FINISH_EXPORT = groupMethod<Claim & { move: MoveId }, { token: LockToken; collectedBefore: Timestamp }>(
  'finish-export',
);

export interface SpanSurvey {
  readonly bytes: number;
  readonly requestsPerSecond: number;
  /** In key order, and thinned to a few dozen: enough to choose where to cut. */
  readonly sizeSamples: readonly Sample[];
  readonly loadSamples: readonly Sample[];
}

export const SURVEY = groupMethod<{ ranges: readonly KeyRange[] }, SpanSurvey[]>('survey');

/** Fails with FAILED_PRECONDITION, and the reason, if the change is not safe now or the members are not `expected`. */
export const CHANGE_MEMBERS = groupMethod<{ change: MemberChange; expected?: readonly Member[] }>('change-members');

/** Tells a replica that it has been removed, if it has. One whose fellows have all gone too has nobody to ask. */
export const DISMISS = groupMethod<{ stray: Address }>('dismiss');

/** Without `to`, the leader picks a caught-up voter. */
export const HAND_OVER = groupMethod<{ to?: ServerId | undefined }>('hand-over');

export interface DigestRequest {
  readonly database: number;
  /** Sorted, disjoint and within the database. */
  readonly ranges: readonly KeyRange[];
  /** No entry after log position `applied` writes to `ranges` at or below `timestamp`. */
  readonly applied: number;
  readonly timestamp: Timestamp;
  readonly maxRows: number;
}

/** Asked of any replica: a checksum of the first rows of some ranges. It fails if it cannot be sure of them. */
export const DIGEST = groupMethod<DigestRequest, string>('digest');

/** Tells a server that its replica differs from a majority. It stops, with its store marked as damaged. */
export const CONDEMN = groupMethod<object>('condemn');

export interface LockHolderReport {
  readonly id: TransactionId;
  readonly age: Timestamp;
  readonly phase: string;
  readonly ranges: number;
  readonly firstKey: Key | undefined;
}

/** One replica's view of its group. */
export interface ReplicaReport {
  readonly group: GroupId;
  readonly server: ServerId;
  readonly replica: ReplicaId;
  readonly ballot: number;
  readonly leader: ServerId | undefined;
  readonly members: readonly Member[];
  readonly applied: number;
  readonly safeTime: Timestamp;
  readonly spans: readonly KeyRange[];
  /** Where it has rows that belong to a move that is under way, or are waiting to be erased. */
  readonly unowned: readonly KeyRange[];
  /** Only from the leader. */
  readonly leading?: {
    readonly serving: boolean;
    readonly caughtUp: readonly ServerId[];
    /** The groups whose decisions its prepared transactions are waiting for. */
    readonly awaitedCoordinators: readonly GroupId[];
    readonly oldestLockHolders: readonly LockHolderReport[];
  };
}

/** Asked of a server, about one group or all that it has. */
export const REPORT = method<{ group?: GroupId }, ReplicaReport[]>('report');

/** Asked of each founder of a new group. */
export const FOUND_GROUP = groupMethod<{ founders: readonly Pick<Member, 'server' | 'role'>[] }>('found-group');

/** Asked of each server of a group that has been struck from the root's records. */
export const RETIRE_GROUP = groupMethod<object>('retire-group');

/** The request had no effect, and may succeed at `leader` or here in a moment. */
export function notServing(reason: string, leader?: ServerId): StatusError {
  return new StatusError('UNAVAILABLE', reason, { kind: 'wrong-replica', leader });
}

export function wrongGroup(): StatusError {
  return new StatusError('UNAVAILABLE', 'The keys have moved to another group.', { kind: 'wrong-group' });
}

export function aborted(reason: string): StatusError {
  return new StatusError('ABORTED', `Transaction was aborted: ${reason}.`);
}

export function staleSchema(): StatusError {
  return new StatusError('ABORTED', 'Transaction was aborted: the schema has changed.', { kind: 'stale-schema' });
}
