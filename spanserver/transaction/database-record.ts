/** A database's row in the root group. Each version of the row is a version of its schema. */
import { addMicros, EPOCH, type Timestamp, timestampOf } from '../../timemaster/timestamp.js';
import { systemKey, systemRange } from '../location/system-keys.js';
import type { Key, KeyRange } from '../storage/key-range.js';
import { decodeRecord, encodeRecord } from '../storage/records.js';
import { asBuffer } from '../storage/store.js';
import type { Write } from '../storage/write.js';
import type { Lineage, SchemaVersion } from '../tablet/commands.js';
import { ROOT_RETENTION_MICROS } from '../tablet/replication/replica-set.js';

export interface Definition {
  /** The schema, which means nothing at this level. */
  readonly descriptor: Uint8Array;
  /** Ids of its root tables, global indexes and the like. Each has spans of its own, and an id is never reused. */
  readonly trees: readonly number[];
  readonly retentionMicros: number;
  /** It is being restored. It holds its name and its spans, but only the restore and placement can see it. */
  readonly staged?: boolean;
}

export interface DatabaseVersion extends SchemaVersion, Definition {
  readonly name: string;
  readonly createdAt: Timestamp;
  /** The versions that can still be read at, oldest first and ending with this one. */
  readonly versions: readonly Timestamp[];
}

interface StoredDatabase extends Definition {
  readonly database: number;
  readonly name: string;
  readonly createdAt: Timestamp | null;
  readonly earlier: readonly Timestamp[];
}

const DATABASES = 'databases';
const STAMP_BYTES = 8;

export const databaseKey = (name: string): Key => systemKey(DATABASES, name);
export const databaseRows = (namePrefix: string): KeyRange => systemRange(DATABASES, namePrefix);

export function decodeDatabase(value: Uint8Array): DatabaseVersion {
  const version = timestampOf(Number(asBuffer(value).readBigInt64BE(0)));
  return versionOf(decodeRecord(value.subarray(STAMP_BYTES)), version);
}

function versionOf({ earlier, createdAt, ...rest }: StoredDatabase, version: Timestamp): DatabaseVersion {
  return { ...rest, version, createdAt: createdAt ?? version, versions: [...earlier, version] };
}

export function lineageOf({ database, versions, retentionMicros }: DatabaseVersion): Lineage {
  return { database, versions, retentionMicros, collectedBefore: EPOCH };
}

/** A version whose timestamp will be that of the transaction that writes it. */
export class NextVersion {
  private readonly stored: StoredDatabase;

  constructor(
    base: Pick<DatabaseVersion, 'database' | 'name'> & Partial<DatabaseVersion>,
    { descriptor, trees, retentionMicros, staged }: Definition,
  ) {
    const { database, name } = base;
    // A database's history begins when it stops being staged, so no read can see it half filled.
    const past: Partial<DatabaseVersion> = base.staged ? {} : base;
    const { createdAt = null, versions = [], version = EPOCH } = past;
    const horizon = addMicros(version, -ROOT_RETENTION_MICROS);
    const earlier = versions.filter((_, i) => (versions[i + 1] ?? version) >= horizon);
    this.stored = { database, name, createdAt, earlier, descriptor, trees, retentionMicros, ...(staged && { staged }) };
  }

  get write(): Write {
    const value = Buffer.concat([new Uint8Array(STAMP_BYTES), encodeRecord(this.stored)]);
    return { key: databaseKey(this.stored.name), value, stamps: { inKey: false, inValue: [0] } };
  }

  /** Without this version, which each group adds once it knows the timestamp. */
  get lineage(): Lineage {
    const { database, earlier, retentionMicros } = this.stored;
    return { database, versions: earlier, retentionMicros, collectedBefore: EPOCH };
  }

  committedAt(version: Timestamp): DatabaseVersion {
    return versionOf(this.stored, version);
  }
}
