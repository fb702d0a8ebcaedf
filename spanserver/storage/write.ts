import type { Timestamp } from '../../timemaster/timestamp.js';
import { fillCommitTimestamp, prefixBeforeCommitTimestamp } from './key-encoding.js';
import { type Key, type KeyRange, pointRange, prefixRange } from './key-range.js';

export interface StoredRow {
  readonly key: Key;
  readonly value: Uint8Array;
}

/** Where a write's commit timestamp goes, once it has one. */
export interface CommitStamps {
  /** The key holds `COMMIT_TIMESTAMP` parts. */
  readonly inKey: boolean;
  /** Offsets in the value of eight bytes each, which become big-endian microseconds. */
  readonly inValue: readonly number[];
  /** Set on the way to a group: the part of the key's footprint that the group is thought to own. */
  readonly within?: readonly KeyRange[];
}

export interface Write {
  readonly key: Key;
  /** `null` deletes the row. */
  readonly value: Uint8Array | null;
  readonly stamps?: CommitStamps;
}

/** The keys that a write may land on. */
export function footprintOf({ key, stamps }: Write): KeyRange {
  return stamps?.inKey ? prefixRange(prefixBeforeCommitTimestamp(key)) : pointRange(key);
}

/** The keys that a write may land on in the group that it was sent to. */
export function footprintsInGroup(write: Write): readonly KeyRange[] {
  return write.stamps?.within ?? [footprintOf(write)];
}

export function stampWrite(write: Write, timestamp: Timestamp): Write {
  if (!write.stamps) return write;
  const value = write.value && Buffer.from(write.value);
  for (const offset of write.stamps.inValue) value?.writeBigInt64BE(BigInt(timestamp), offset);
  return { key: write.stamps.inKey ? fillCommitTimestamp(write.key, timestamp) : write.key, value };
}
