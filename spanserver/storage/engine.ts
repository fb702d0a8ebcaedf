import type { Key, KeyRange } from './key-range.js';
import type { StoredRow } from './write.js';

export interface Operation {
  readonly key: Key;
  /** `null` removes the key. */
  readonly value: Uint8Array | null;
}

/** Walks a range as it was when the cursor was made. */
export interface Cursor {
  /** The next few rows; none at the end. */
  next(): Promise<StoredRow[]>;
  close(): void;
}

export interface CursorOptions {
  /** It ends after this many rows, as if the range did. */
  readonly maxRows?: number | undefined;
  /** False for a scan that should not push out what others read. */
  readonly fillCache?: boolean;
}

/** What a store holds is not what was written to it. */
export class DamageError extends Error {
  override name = 'DamageError';
}

/** An ordered key-value store. A crash keeps a prefix of its batches, at least up to the last synced one. */
export interface Engine {
  get(key: Key): Promise<Uint8Array | undefined>;
  cursor(range: KeyRange, options?: CursorOptions): Cursor;
  /** Applies all of `operations`, in order, or none. */
  write(operations: readonly Operation[], sync: boolean): Promise<void>;
  close(): Promise<void>;
}
