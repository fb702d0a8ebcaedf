/** What a group's log entries say. They hold final keys and values, never SQL. */
import { type Timestamp, timestampOf } from '../../timemaster/timestamp.js';
import type { GroupId } from '../paxos/configuration.js';
import { databaseRange } from '../storage/key-encoding.js';
import { type KeyRange, normalizeRanges } from '../storage/key-range.js';
import { STORE_FORMAT } from '../storage/layout.js';
import { decodeRecord, encodeRecord } from '../storage/records.js';
import type { Version } from '../storage/versions.js';
import { footprintsInGroup, type Write } from '../storage/write.js';

/** Holds the catalog and the span map, as database 0. */
export const ROOT_GROUP: GroupId = 0;
export const SYSTEM_DATABASE = 0;

/** Starts with the time that the transaction began, so that ids sort by it. */
export type TransactionId = string;
export type MoveId = string;

const BEGIN_DIGITS = 14;

export function transactionIdAt(begunAt: Timestamp, nonce: string): TransactionId {
  return begunAt.toString(16).padStart(BEGIN_DIGITS, '0') + nonce;
}

export function beginOf(id: TransactionId): Timestamp {
  return timestampOf(Number.parseInt(id.slice(0, BEGIN_DIGITS), 16));
}

/** A schema version is the timestamp of the change that made it. */
export interface SchemaVersion {
  readonly database: number;
  readonly version: Timestamp;
}

/** What a group knows of a database that it holds rows of. */
export interface Lineage {
  readonly database: number;
  /** Oldest first. */
  readonly versions: readonly Timestamp[];
  readonly retentionMicros: number;
  /** Reads before this may miss versions. Each replica collects on its own. */
  readonly collectedBefore: Timestamp;
}

/** What a transaction does to a group besides writing rows. */
export type Directive =
  /** The commit timestamp becomes a further version after those of `lineage`. */
  | { readonly kind: 'change-schema'; readonly lineage: Lineage }
  /** Takes over a span: a new and empty one, or one whose rows `move` has brought. */
  | { readonly kind: 'acquire'; readonly range: KeyRange; readonly move?: MoveId; readonly lineage?: Lineage }
  | { readonly kind: 'release'; readonly range: KeyRange };

export interface Changes {
  readonly writes: readonly Write[];
  readonly directives: readonly Directive[];
}

export interface Prepared extends Changes {
  readonly id: TransactionId;
  readonly age: Timestamp;
  readonly coordinator: GroupId;
  readonly timestamp: Timestamp;
  /** A new leader locks these again, as well as the writes. */
  readonly reads: readonly KeyRange[];
}

/** A commit that its coordinator must remember until every participant has logged it. */
export interface Announcement {
  readonly id: TransactionId;
  readonly timestamp: Timestamp;
  readonly participants: readonly GroupId[];
}

export type Command =
  | ({ readonly kind: 'commit' } & Changes & Announcement)
  | { readonly kind: 'abort'; readonly id: TransactionId }
  /** The transaction is too old to have a record. From here on neither it nor an older one can commit. */
  | { readonly kind: 'forgotten'; readonly id: TransactionId }
  | { readonly kind: 'announced'; readonly ids: readonly TransactionId[] }
  | ({ readonly kind: 'prepare' } & Prepared)
  /** `timestamp` is null for an abort. */
  | { readonly kind: 'resolve'; readonly id: TransactionId; readonly timestamp: Timestamp | null }
  | { readonly kind: 'begin-import'; readonly move: MoveId; readonly range: KeyRange }
  | { readonly kind: 'import'; readonly move: MoveId; readonly versions: readonly Version[] }
  | { readonly kind: 'abandon-import'; readonly move: MoveId }
  /** Finishes erasing a range that the group no longer owns. */
  | { readonly kind: 'purge'; readonly range: KeyRange }
  /** A small named record that needs no timestamp, and so no TrueTime. */
  | { readonly kind: 'note'; readonly name: string; readonly value: unknown };

export function encodeCommand(command: Command): Uint8Array {
  return encodeRecord([STORE_FORMAT, command]);
}

export function decodeCommand(bytes: Uint8Array): Command {
  const [format, command] = decodeRecord<[number, Command]>(bytes);
  if (format > STORE_FORMAT) throw new Error(`A log entry has format ${format}; this release reads ${STORE_FORMAT}.`);
  return command;
}

/** The keys that `changes` needs to itself. A schema change locks nothing. */
export function exclusiveRanges({ writes, directives }: Changes): KeyRange[] {
  const spans = directives.flatMap((directive) => (directive.kind === 'change-schema' ? [] : [directive.range]));
  return normalizeRanges([...writes.flatMap(footprintsInGroup), ...spans]);
}

export function databaseChangedBy({ directives }: Changes): number | undefined {
  return directives.find((directive) => directive.kind === 'change-schema')?.lineage.database;
}

/** The keys whose reads depend on how `changes` ends. */
export function affectedRanges(changes: Changes): KeyRange[] {
  const database = databaseChangedBy(changes);
  const exclusive = exclusiveRanges(changes);
  return database === undefined ? exclusive : normalizeRanges([...exclusive, databaseRange(database)]);
}
