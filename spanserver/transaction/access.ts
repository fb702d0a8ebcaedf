/** How the layers above see data: ordered keys and opaque values, wherever they live. */
import type { Timestamp } from '../../timemaster/timestamp.js';
import type { Cancellation } from '../runtime/cancellation.js';
import type { Key, KeyRange } from '../storage/key-range.js';
import type { StoredRow, Write } from '../storage/write.js';

export interface ReadOptions {
  readonly cancellation?: Cancellation | undefined;
  /**
   * What a read-write transaction wants the rows for; a snapshot ignores it.
   * - `query` (the default) takes a shared lock, or none under repeatable read.
   * - `check` must still hold at commit under any isolation: constraints, and the rows that DML looks at.
   * - `update` is `check` with an exclusive lock, for rows about to be written.
   */
  readonly intent?: 'query' | 'check' | 'update' | undefined;
}

export interface ScanOptions extends ReadOptions {
  /** How many rows the caller expects to need. It sizes the first page, and so what gets locked; it cuts nothing. */
  readonly expectedRows?: number | undefined;
}

export interface Reader {
  /** The values of `keys`, in the same order. Groups are asked side by side. */
  get(keys: readonly Key[], options?: ReadOptions): Promise<(Uint8Array | undefined)[]>;
  /** Non-empty pages of rows in key order, fetched as they are consumed. Ranges may overlap: a row comes once. */
  scan(ranges: readonly KeyRange[], options?: ScanOptions): AsyncIterable<StoredRow[]>;
}

/** Writes are buffered until commit. Reads see them, with commit timestamps still as placeholders. */
export interface Writer extends Reader {
  write(write: Write): void;
  /** Runs `statement`, and takes back what it wrote if it throws. One runs at a time. */
  atomically<T>(statement: () => Promise<T>): Promise<T>;
}

/** Reads at one timestamp, without locks. It holds nothing, so it needs no closing. */
export interface Snapshot extends Reader {
  readonly timestamp: Timestamp;
  /** A group has answered, and so the schema is that of the timestamp. */
  readonly schemaConfirmed: boolean;
  /** Cuts ranges where their group changes: the pieces, in key order, can be scanned side by side. */
  partition(ranges: readonly KeyRange[]): Promise<KeyRange[][]>;
  /** Like `scan`, but each page goes through the `PageProcessor` of the replica that reads it. */
  scanThrough(ranges: readonly KeyRange[], program: unknown, options?: ScanOptions): AsyncIterable<unknown>;
}

export type TimestampBound =
  | { readonly kind: 'strong' }
  | { readonly kind: 'read-timestamp' | 'min-read-timestamp'; readonly timestamp: Timestamp }
  | { readonly kind: 'exact-staleness' | 'max-staleness'; readonly micros: number };

/** `optimistic` is serializable too, but takes its read locks at commit and aborts if the rows have changed. */
export type Isolation = 'serializable' | 'optimistic' | 'repeatable-read';
