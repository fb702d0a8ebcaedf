/** What reads and SQL statements have in common: they open a source of rows, in whatever transaction. */
import { z } from 'zod';
import type { Timestamp } from '../../../timemaster/timestamp.js';
import type { Cancellation } from '../../runtime/cancellation.js';
import type { Database } from '../../schema/databases.js';
import type { StructField, Value } from '../../schema/values/types.js';
import type { Key, KeyRange } from '../../storage/key-range.js';
import type { Snapshot, Writer } from '../../transaction/access.js';
import type { ResultSetStats, ResumableRequest } from '../protocol/data-messages.js';
import { TokenFormat } from '../tokens.js';
import { timestampShape } from './selectors.js';

/** A place between two rows of a result. */
export interface Position {
  /** What the rows depend on: a snapshot's timestamp, or how many changes a read-write transaction had made. */
  readonly state: number;
  /** The value of CURRENT_TIMESTAMP(). */
  readonly now: Timestamp;
  readonly rows: number;
  /** That of the last row, in a read. */
  readonly key?: Key | undefined;
}

export const RESUME_TOKEN = new TokenFormat<Position>(
  'resume_token',
  z.object({
    state: z.int().nonnegative(),
    now: timestampShape,
    rows: z.int().nonnegative(),
    key: z.string().optional(),
  }),
);

export const PARTITION_TOKEN = new TokenFormat<KeyRange & { readonly timestamp: Timestamp }>(
  'partition_token',
  z.object({ start: z.string(), end: z.string(), timestamp: timestampShape }),
);

export interface Scope {
  readonly database: Database;
  readonly reader: Snapshot | Writer;
  readonly from: Position;
  readonly partition?: KeyRange | undefined;
  readonly cancellation: Cancellation;
}

export interface Batch {
  readonly rows: readonly (readonly Value[])[];
  readonly keys?: readonly Key[];
}

/** Nothing happens until its batches are asked for. */
export interface Source {
  readonly columns: readonly StructField[];
  readonly undeclaredParameters?: readonly StructField[];
  readonly batches: AsyncIterable<Batch> | readonly Batch[];
  /** Opened again at a position, it goes on with the same rows. */
  readonly resumable: boolean;
  /** Only for DML. Like `stats`, it is to be asked after the last batch. */
  readonly mutationCount?: (() => number) | undefined;
  stats(rowsReturned: number): ResultSetStats | undefined;
}

export interface Inquiry {
  readonly request: ResumableRequest;
  /** What its tokens are good for. */
  readonly subject: string;
  open(scope: Scope): Source;
}

export function resumedPosition({ request, subject }: Inquiry): Position | undefined {
  return request.resumeToken.length > 0 ? RESUME_TOKEN.open(subject, request.resumeToken) : undefined;
}
