/**
 * Reads a database at one timestamp, a chunk at a time. It takes no locks and keeps no state, so any server can give
 * the next chunk. Where a chunk ends depends only on the rows, so two servers that make the same one agree.
 */
import { z } from 'zod';
import { addMicros, type Timestamp } from '../../timemaster/timestamp.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { randomId } from '../runtime/runtime.js';
import { hasCode, StatusError } from '../runtime/status.js';
import { requireTime } from '../runtime/time-waits.js';
import type { Databases } from '../schema/databases.js';
import { undone } from '../schema/ddl/pending.js';
import { toCatalog } from '../schema/descriptor.js';
import type { Database } from '../schema/host.js';
import { asBuffer } from '../schema/values/bytes.js';
import { encodeUint32, tableOf, treePrefix } from '../storage/key-encoding.js';
import { END_OF_KEYS, intersect, type Key, type KeyRange, prefixRange } from '../storage/key-range.js';
import type { StoredRow } from '../storage/write.js';
import { SURVEY } from '../tablet/protocol.js';
import type { Snapshot } from '../transaction/access.js';
import { rangesByGroup } from '../transaction/routed-reads.js';
import { readSpans } from '../transaction/spans.js';
import { CHUNK_BYTES, emptyTotals, type Header, packedBytes, sealChunk, totalsSchema } from './format.js';
import type { BackupHost } from './host.js';

export const ID_LENGTH = 12;

/** How far a backup has come. */
export const positionSchema = z.object({
  totals: totalsSchema,
  readBytes: z.int().nonnegative(),
  /** The key that the next chunk starts at, in hexadecimal. Null once there is none. */
  cursor: z.hex().nullable(),
});

export type Position = Readonly<z.infer<typeof positionSchema>>;
export type Moment = Pick<Header, 'database' | 'versionTimeMicros'>;

export interface ExportPlan {
  readonly header: Header;
  /** What `readBytes` will come to, roughly. */
  readonly estimatedBytes: number;
}

export interface ExportedChunk {
  readonly bytes: Buffer;
  readonly position: Position;
}

export function startOf({ id }: Pick<Header, 'id'>): Position {
  return { totals: emptyTotals(id), readBytes: 0, cursor: '' };
}

export class Exporter {
  constructor(
    private readonly host: BackupHost,
    private readonly databases: Databases,
  ) {}

  /** Checks that the database can be read at `timestamp`, or picks the present. */
  async choose(name: string, timestamp: Timestamp | undefined): Promise<Moment & Pick<Header, 'id'>> {
    const { time, runtime } = this.host;
    const now = requireTime(time).latest;
    const moment = { database: name, versionTimeMicros: timestamp ?? now };
    if (moment.versionTimeMicros > now) {
      throw new StatusError('INVALID_ARGUMENT', 'A backup cannot be taken at a timestamp in the future.');
    }
    await this.open(moment);
    return { id: randomId(runtime, ID_LENGTH), ...moment };
  }

  async plan({ id, database: name, versionTimeMicros }: Moment & Pick<Header, 'id'>): Promise<ExportPlan> {
    const moment = { database: name, versionTimeMicros };
    const database = await this.whileRetained(moment, () => this.open(moment));
    const schema = JSON.parse(asBuffer(settled(database).descriptor).toString());
    const header = { id, universe: this.host.peers.universe, ...moment, schema };
    return { header, estimatedBytes: await this.estimateBytes(database) };
  }

  read(moment: Moment, from: Position, cancellation: Cancellation): Promise<ExportedChunk> {
    return this.whileRetained(moment, async () => {
      const start = Buffer.from(from.cursor ?? '', 'hex').toString('latin1');
      const { rows, readBytes, next } = await this.scan(moment, start, cancellation);
      const { bytes, totals } = await sealChunk(from.totals, rows);
      const cursor = next === undefined ? null : Buffer.from(next, 'latin1').toString('hex');
      return { bytes, position: { totals, readBytes: from.readBytes + readBytes, cursor } };
    });
  }

  private async scan(moment: Moment, start: Key, cancellation: Cancellation) {
    const database = await this.open(moment);
    const { version } = database;
    const { trees, ids } = settled(database);
    const prefix = encodeUint32(version.database);
    const whole = trees.toSorted((a, b) => a - b).map((tree) => prefixRange(treePrefix(version.database, tree)));
    const ranges = whole.flatMap((tree) => intersect(tree, { start: prefix + start, end: END_OF_KEYS }) ?? []);
    const snapshot = this.host.transactions.snapshot(version, moment.versionTimeMicros);
    const rows: StoredRow[] = [];
    let readBytes = 0;
    for await (const page of pagesOf(snapshot, ranges, cancellation)) {
      for (const { key, value } of page) {
        const row = { key: key.slice(prefix.length), value };
        if (readBytes >= CHUNK_BYTES) return { rows, readBytes, next: row.key };
        readBytes += packedBytes(row);
        // Interleaved tables and indexes that are dropped or unfinished lie among the rows that count.
        if (ids.has(tableOf(key))) rows.push(row);
      }
    }
    return { rows, readBytes, next: undefined };
  }

  private async open({ database, versionTimeMicros }: Moment): Promise<Database> {
    // The cached version may be too old to know which one the timestamp has.
    await this.databases.latest(database);
    return this.databases.at(database, versionTimeMicros);
  }

  private async whileRetained<T>({ database, versionTimeMicros }: Moment, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!hasCode(error, 'FAILED_PRECONDITION')) throw error;
      const { version } = await this.databases.latest(database);
      if (!this.host.time.after(addMicros(versionTimeMicros, version.retentionMicros))) throw error;
      const statement = `ALTER DATABASE \`${database.split('/').at(-1)}\` SET OPTIONS (version_retention_period = '7d')`;
      throw new StatusError(
        'FAILED_PRECONDITION',
        `The backup has outlasted the database's version_retention_period, so the rows of its timestamp are gone. Raise the period, for example with ${statement}, and take a new backup.`,
      );
    }
  }

  /** Only progress depends on it, so a group that does not answer counts as empty. */
  private async estimateBytes({ version }: Database): Promise<number> {
    const { transactions, router } = this.host;
    const spans = await readSpans(transactions.snapshot(undefined), encodeUint32(version.database));
    const surveys = await Promise.all(
      [...rangesByGroup(spans)].map(([group, ranges]) => router.callLeader(SURVEY, { group, ranges }).catch(() => [])),
    );
    return Math.round(surveys.flat().reduce((sum, survey) => sum + (survey?.bytes ?? 0), 0));
  }
}

/** One tree at a time: a single scan would join the ranges of neighbours, and a range must stay within its tree. */
async function* pagesOf(snapshot: Snapshot, trees: readonly KeyRange[], cancellation: Cancellation) {
  for (const tree of trees) yield* snapshot.scan([tree], { cancellation });
}

/** The schema that readers saw: a statement that was still backfilling or validating is left out, as if cancelled. */
function settled({ schema }: Database) {
  const definition = undone(schema.definition);
  const { descriptor, trees } = toCatalog({ definition, dropProtection: false });
  const ids = new Set([...trees, ...[...definition.tables, ...definition.indexes].map(({ id }) => id)]);
  return { descriptor, trees, ids };
}
