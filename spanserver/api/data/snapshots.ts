/** Read-only transactions. One is only a timestamp, so any server can carry it on. */
import { type Timestamp, timestampOf } from '../../../timemaster/timestamp.js';
import type { Cancellation } from '../../runtime/cancellation.js';
import { hasDetail, StatusError } from '../../runtime/status.js';
import { requireTime } from '../../runtime/time-waits.js';
import type { Database } from '../../schema/databases.js';
import type { Spanserver } from '../../spanserver.js';
import type { KeyRange } from '../../storage/key-range.js';
import type { Snapshot } from '../../transaction/access.js';
import type { TransactionMessage } from '../protocol/data-messages.js';
import { nanosOf } from '../protocol/time.js';
import { Cursor, type Guard } from './cursor.js';
import { type Inquiry, PARTITION_TOKEN, resumedPosition } from './inquiry.js';
import type { Answer } from './results.js';
import type { Schemas, SchemaView } from './schemas.js';
import { type Begun, type NewSnapshot, TRANSACTION_ID } from './selectors.js';

export type SnapshotSelection = NewSnapshot | Extract<Begun, { kind: 'read-only' }>;

export interface SnapshotView extends SchemaView {
  readonly timestamp: Timestamp;
}

/** What the client is told of a transaction that its request began. */
export function describeSnapshot(selection: SnapshotSelection, view: SnapshotView): TransactionMessage | undefined {
  if (selection.kind === 'read-only' || (selection.singleUse && !selection.returnTimestamp)) return undefined;
  const { database, timestamp } = view;
  return {
    id: selection.singleUse ? undefined : TRANSACTION_ID.seal(database, { kind: 'read-only', timestamp }),
    readTimestamp: selection.returnTimestamp ? nanosOf(timestamp) : undefined,
  };
}

export class Snapshots {
  constructor(
    private readonly server: Spanserver,
    private readonly schemas: Schemas,
  ) {}

  async view(database: string, selection: SnapshotSelection, cancellation: Cancellation): Promise<SnapshotView> {
    const { version } = await this.schemas.cached({ database, cancellation });
    const bound =
      selection.kind === 'read-only'
        ? ({ kind: 'read-timestamp', timestamp: selection.timestamp } as const)
        : selection.bound;
    const timestamp = await this.server.transactions.timestampFor(bound, version.database, cancellation);
    return { database, timestamp, cancellation };
  }

  /** Runs `work` on the schema of the view's time. `discard` gets a result that turns out to rest on another. */
  read<T>(
    view: SnapshotView,
    work: (database: Database, snapshot: Snapshot) => Promise<T>,
    discard?: (result: T) => void,
  ): Promise<T> {
    const { schemas } = this;
    return schemas.retrying(view, async (database) => {
      const snapshot = this.server.transactions.snapshot(database.version, view.timestamp);
      let result: T;
      try {
        result = await work(database, snapshot);
      } catch (error) {
        if (snapshot.schemaConfirmed) throw error;
        return schemas.rethrow(view, database, error);
      }
      if (snapshot.schemaConfirmed) return result;
      await schemas.confirm(view, database).catch((error: unknown) => {
        discard?.(result);
        throw error;
      });
      return result;
    });
  }

  async answer(
    name: string,
    selection: SnapshotSelection,
    inquiry: Inquiry,
    cancellation: Cancellation,
  ): Promise<Answer> {
    const resumed = resumedPosition(inquiry);
    const pinned = resumed && ({ kind: 'read-only', timestamp: timestampOf(resumed.state) } as const);
    const view = await this.view(
      name,
      selection.kind === 'read-only' ? selection : (pinned ?? selection),
      cancellation,
    );
    const from = resumed ?? { state: view.timestamp, now: requireTime(this.server.time).latest, rows: 0 };
    if (from.state !== view.timestamp) throw fromAnotherTransaction('resume_token');
    const partition = partitionOf(inquiry, view.timestamp);
    const start = (database: Database, reader: Snapshot): Promise<Cursor> =>
      Cursor.start(inquiry.open({ database, reader, from, partition, cancellation }), from, this.guard(view, database));
    const cursor = await this.read(view, start, (stale) => stale.close());
    return { cursor, subject: inquiry.subject, transaction: describeSnapshot(selection, view) };
  }

  /** A schema that was right for a timestamp is refused later only when the database has been dropped. */
  private guard(view: SnapshotView, database: Database): Guard {
    return (step) =>
      step().catch(async (error: unknown) => {
        if (hasDetail(error, 'stale-schema')) await this.schemas.confirm(view, database);
        throw error;
      });
  }
}

function partitionOf({ request, subject }: Inquiry, timestamp: Timestamp): KeyRange | undefined {
  if (request.partitionToken.length === 0) return undefined;
  const { start, end, timestamp: madeFor } = PARTITION_TOKEN.open(subject, request.partitionToken);
  if (madeFor !== timestamp) throw fromAnotherTransaction('partition_token');
  return { start, end };
}

export function fromAnotherTransaction(field: string): StatusError {
  return new StatusError('INVALID_ARGUMENT', `The ${field} belongs to another transaction.`);
}
