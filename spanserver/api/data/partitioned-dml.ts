/** Partitioned DML: one statement as many small transactions, each over the next stretch of its table's keys. */
import type { Cancellation } from '../../runtime/cancellation.js';
import { StatusError } from '../../runtime/status.js';
import { requireTime } from '../../runtime/time-waits.js';
import type { Database } from '../../schema/databases.js';
import { MAX_MUTATIONS } from '../../schema/limits.js';
import type { Relation } from '../../schema/objects.js';
import { clipRanges, END_OF_KEYS, type Key, keyAfter } from '../../storage/key-range.js';
import type { Snapshot, Writer } from '../../transaction/access.js';
import type { ExecuteSqlRequest } from '../protocol/data-messages.js';
import { Cursor } from './cursor.js';
import type { DataServices } from './open-transaction.js';
import type { Answer } from './results.js';
import { runOptionsOf } from './sql.js';

const MAX_ROWS_PER_TRANSACTION = 500;

interface Progress {
  readonly rowCount: number;
  /** Where the next stretch starts, if there is one. */
  readonly next: Key | undefined;
}

export async function runPartitionedDml(
  services: DataServices,
  database: string,
  request: ExecuteSqlRequest,
  cancellation: Cancellation,
): Promise<Answer> {
  const { server, schemas } = services;
  if (request.queryMode !== 'NORMAL') {
    throw new StatusError('INVALID_ARGUMENT', `Partitioned DML cannot run in the query mode ${request.queryMode}.`);
  }
  const view = { database, cancellation };
  const from = { state: 0, now: requireTime(server.time).latest, rows: 0 };
  const runStretch = async (current: Database, start: Key): Promise<Progress> => {
    const statement = services.sql.prepare(current.schema, request);
    if (statement.kind !== 'dml') {
      throw new StatusError(
        'INVALID_ARGUMENT',
        'A Partitioned DML transaction takes only UPDATE and DELETE statements.',
      );
    }
    const partitioned = statement.partitioned();
    const optionsFor = (reader: Snapshot | Writer) =>
      runOptionsOf(statement, request, { database: current, reader, from, cancellation });
    const snapshot = server.transactions.snapshot(current.version);
    const remaining = clipRanges(await partitioned.keyRanges(optionsFor(snapshot)), { start, end: END_OF_KEYS });
    const expectedRows = rowsPerTransaction(partitioned.relation);
    for await (const page of snapshot.scan(remaining, { expectedRows, cancellation })) {
      const end = keyAfter(page.slice(0, expectedRows).at(-1)?.key ?? start);
      const change = async (writer: Writer): Promise<number> => {
        const run = partitioned.run(optionsFor(writer), { start, end });
        await run[Symbol.asyncIterator]().next();
        return run.rowCount;
      };
      const { result } = await server.transactions.run(current.version, change, { cancellation });
      return { rowCount: result, next: end };
    }
    if (!snapshot.schemaConfirmed) await schemas.confirm(view, current);
    return { rowCount: 0, next: undefined };
  };

  let total = 0n;
  for (let next: Key | undefined = ''; next !== undefined; ) {
    const start: Key = next;
    const progress: Progress = await schemas.retrying(view, (current) =>
      runStretch(current, start).catch((error: unknown) => schemas.rethrow(view, current, error)),
    );
    total += BigInt(progress.rowCount);
    next = progress.next;
  }
  const source = { columns: [], batches: [], resumable: false, stats: () => ({ rowCountLowerBound: total }) };
  return { cursor: await Cursor.start(source, from), subject: request.sql };
}

/** Few enough that rewriting each row in full, and moving its entry in every index, is within the limit. */
function rowsPerTransaction(relation: Relation): number {
  const { columns, indexes } = (relation.kind === 'table' ? relation : relation.table).upkeep;
  const mutationsPerRow = indexes.reduce((sum, index) => sum + 1 + index.columns.length, columns.length);
  return Math.max(1, Math.min(MAX_ROWS_PER_TRANSACTION, Math.floor(MAX_MUTATIONS / 2 / mutationsPerRow)));
}
