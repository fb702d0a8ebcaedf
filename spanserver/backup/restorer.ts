/**
 * Builds a database from a backup's chunks. It is staged under its final name, which keeps others from taking that and
 * puts rows where the name's policies want them, but no client finds it until one schema change publishes it. That
 * change also makes every group refuse a chunk that comes late. Each step can be repeated, on any server.
 */
import { addMicros, END_OF_TIME, MICROS_PER_SECOND, type Timestamp } from '../../timemaster/timestamp.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { hasCode, StatusError } from '../runtime/status.js';
import { requireTime } from '../runtime/time-waits.js';
import { decodeDescriptor, toCatalog } from '../schema/descriptor.js';
import { Schema } from '../schema/schema.js';
import { encodeUint32, TREE_PREFIX_LENGTH, treePrefix } from '../storage/key-encoding.js';
import type { StoredRow } from '../storage/write.js';
import type { Reader, ReadOptions } from '../transaction/access.js';
import { type Alongside, type DatabaseVersion, type Definition, readEvenIfStaged } from '../transaction/catalog.js';
import { SystemTable } from '../transaction/system-table.js';
import { chunkFile, damaged, emptyTotals, type Manifest, openChunk, packedBytes, type Totals } from './format.js';
import type { BackupHost } from './host.js';

const PATIENCE_SECONDS = 120;
const BATCH_ROWS = 2_000;
const BATCH_BYTES = 512 * 1024;
const BATCHES_AT_ONCE = 4;

/** Names one attempt to restore. Whoever begins it makes up the id. */
export interface Restore {
  readonly database: string;
  readonly id: string;
}

interface RestoreRecord extends Restore {
  readonly expected: Pick<Totals, 'chunks' | 'digest'>;
  readonly loaded: Totals;
  /** When it is given up unless another chunk has come. */
  readonly abandonedAt: Timestamp;
}

/** Both by database name. */
const UNDER_WAY = new SystemTable<RestoreRecord>('restores');
/** The id of the restore that made a database, which answers a `finish` that is repeated. */
export const RESTORED_BY = new SystemTable<string>('restored-by');

const givenUp = ({ database }: Restore): StatusError =>
  new StatusError(
    'FAILED_PRECONDITION',
    `The restore of ${database} was cancelled, or given up after ${PATIENCE_SECONDS} s without a chunk. Start it again.`,
  );

export class Restorer {
  constructor(private readonly host: BackupHost) {}

  /** With `job`, which records who will see it through, it is never given up for being idle. */
  async begin(restore: Restore, manifest: Manifest, job?: Alongside): Promise<void> {
    const { database, id } = restore;
    const definition = definitionIn(manifest);
    await this.reclaimAbandoned();
    if ((await UNDER_WAY.get(this.snapshot(), database))?.id === id) return;
    const expected = { chunks: manifest.chunks, digest: manifest.digest };
    const record: Alongside = async (writer) => {
      const abandonedAt = job ? END_OF_TIME : this.deadline();
      UNDER_WAY.put(writer, database, { database, id, expected, loaded: emptyTotals(manifest.id), abandonedAt });
      await job?.(writer);
    };
    await this.host.catalog.create(database, () => ({ ...definition, staged: true }), record);
  }

  async loadedChunks(restore: Restore): Promise<number> {
    return (await recordOf(this.snapshot(), restore)).loaded.chunks;
  }

  async load(restore: Restore, index: number, bytes: Buffer, cancellation: Cancellation): Promise<void> {
    const { version, record } = await stagedBy(this.snapshot(), restore);
    if (index < record.loaded.chunks) return;
    if (index > record.loaded.chunks || index >= record.expected.chunks) {
      throw new StatusError('INVALID_ARGUMENT', `The restore does not expect ${chunkFile(index)} next.`);
    }
    const { rows, totals } = await openChunk(record.loaded, bytes);
    await this.write(version, keyedFor(version, rows), cancellation);
    await this.host.transactions.run(undefined, async (writer) => {
      const current = await recordOf(writer, restore, { intent: 'update' });
      if (current.loaded.chunks !== index) return;
      const abandonedAt = current.abandonedAt === END_OF_TIME ? END_OF_TIME : this.deadline();
      UNDER_WAY.put(writer, restore.database, { ...current, loaded: totals, abandonedAt });
    });
  }

  async finish(restore: Restore, alongside: Alongside): Promise<void> {
    const snapshot = this.snapshot();
    if ((await RESTORED_BY.get(snapshot, restore.database)) === restore.id) return;
    const { version, record } = await stagedBy(snapshot, restore);
    if (record.loaded.digest !== record.expected.digest) throw damaged('its chunks do not end as its manifest says');
    await this.host.catalog.alter(version, { ...version, staged: false }, async (writer) => {
      UNDER_WAY.delete(writer, restore.database);
      RESTORED_BY.put(writer, restore.database, restore.id);
      await alongside(writer);
    });
  }

  /** Erases what was loaded and frees the name, unless the restore is already over. */
  async abandon(restore: Restore, alongside?: Alongside): Promise<void> {
    try {
      await this.host.catalog.dropStaged(restore.database, async (writer) => {
        await recordOf(writer, restore, { intent: 'update' });
        UNDER_WAY.delete(writer, restore.database);
        await alongside?.(writer);
      });
    } catch (error) {
      if (!hasCode(error, 'FAILED_PRECONDITION')) throw error;
    }
  }

  /** Any one server can run it now and then. */
  async reclaimAbandoned(): Promise<void> {
    for (const record of (await UNDER_WAY.list(this.snapshot())).values()) {
      if (this.host.time.after(record.abandonedAt)) await this.abandon(record);
    }
  }

  private async write(version: DatabaseVersion, rows: StoredRow[], cancellation: Cancellation): Promise<void> {
    const batches = batchesOf(rows);
    const writeSome = async (): Promise<void> => {
      for (const batch of batches) {
        await this.host.transactions.run(
          version,
          async (writer) => {
            for (const row of batch) writer.write(row);
          },
          { cancellation },
        );
      }
    };
    // A writer that fails closes the generator, which the others take for its end. Its error is the one that counts.
    await Promise.all(Array.from({ length: BATCHES_AT_ONCE }, writeSome));
  }

  private snapshot(): Reader {
    return this.host.transactions.snapshot(undefined);
  }

  private deadline(): Timestamp {
    return addMicros(requireTime(this.host.time).latest, PATIENCE_SECONDS * MICROS_PER_SECOND);
  }
}

async function recordOf(reader: Reader, restore: Restore, options?: ReadOptions): Promise<RestoreRecord> {
  const record = await UNDER_WAY.get(reader, restore.database, options);
  if (record?.id !== restore.id) throw givenUp(restore);
  return record;
}

async function stagedBy(reader: Reader, restore: Restore) {
  const record = await recordOf(reader, restore);
  const version = await readEvenIfStaged(reader, restore.database);
  if (!version?.staged) throw givenUp(restore);
  return { version, record };
}

/** Row deletion policies are left out, as in Cloud Spanner: they would at once delete what an old backup is wanted for. */
function definitionIn({ schema }: Manifest): Definition {
  try {
    const stored = decodeDescriptor(Buffer.from(JSON.stringify(schema))).definition;
    const tables = stored.tables.map(({ rowDeletionPolicy: _, ...table }) => table);
    const { definition } = new Schema(0, { ...stored, tables });
    return toCatalog({ definition, dropProtection: false });
  } catch (error) {
    if (!hasCode(error, 'UNAVAILABLE')) throw damaged('its schema makes no sense');
    throw new StatusError('FAILED_PRECONDITION', `${error.message} Restore the backup with a newer Truespan.`);
  }
}

function keyedFor({ database, trees }: DatabaseVersion, rows: readonly StoredRow[]): StoredRow[] {
  const prefix = encodeUint32(database);
  const owned = new Set(trees.map((tree) => treePrefix(database, tree)));
  const keyed = rows.map(({ key, value }) => ({ key: prefix + key, value }));
  if (keyed.every(({ key }) => owned.has(key.slice(0, TREE_PREFIX_LENGTH)))) return keyed;
  throw damaged('it has a row of a table that its schema lacks');
}

function* batchesOf(rows: readonly StoredRow[]): Generator<StoredRow[]> {
  let batch: StoredRow[] = [];
  let bytes = 0;
  for (const row of rows) {
    if (batch.length === BATCH_ROWS || (batch.length > 0 && bytes + packedBytes(row) > BATCH_BYTES)) {
      yield batch;
      [batch, bytes] = [[], 0];
    }
    batch.push(row);
    bytes += packedBytes(row);
  }
  if (batch.length > 0) yield batch;
}
