/** Which transaction a request means: its options, or the id that a client was given. */
import { z } from 'zod';
import { END_OF_TIME, type Timestamp, timestampOf } from '../../../timemaster/timestamp.js';
import { StatusError } from '../../runtime/status.js';
import type { Isolation, TimestampBound } from '../../transaction/access.js';
import type { TransactionName } from '../../transaction/transactions.js';
import type { ReadOnlyOptions, TransactionOptions, TransactionSelector } from '../protocol/data-messages.js';
import { NANOS_PER_MICRO } from '../protocol/time.js';
import { TokenFormat } from '../tokens.js';

export const timestampShape = z.int().nonnegative().transform(timestampOf);

/** Only a read-write transaction has state on a server. */
export type Begun =
  | { readonly kind: 'read-only'; readonly timestamp: Timestamp }
  | ({ readonly kind: 'read-write' } & TransactionName)
  | { readonly kind: 'partitioned-dml' };

/** Its subject is the database's name. */
export const TRANSACTION_ID = new TokenFormat<Begun>(
  'transaction id',
  z.discriminatedUnion('kind', [
    z.object({ kind: z.literal('read-only'), timestamp: timestampShape }),
    z.object({
      kind: z.literal('read-write'),
      id: z.string().regex(/^[01][\da-f]{13}\w{1,20}$/),
      age: timestampShape,
      home: z.string(),
      coordinator: z.int().nonnegative(),
    }),
    z.object({ kind: z.literal('partitioned-dml') }),
  ]),
);

export interface NewSnapshot {
  readonly kind: 'new-snapshot';
  readonly bound: TimestampBound;
  readonly singleUse: boolean;
  readonly returnTimestamp: boolean;
}

export interface NewReadWrite {
  readonly kind: 'new-read-write';
  readonly isolation: Isolation;
  /** That of the attempt which the client says that this one repeats. */
  readonly age: Timestamp | undefined;
}

export type Selection = Begun | NewSnapshot | NewReadWrite;

const STRONG_SINGLE_USE = newSnapshot({}, true);

const invalid = (message: string): StatusError => new StatusError('INVALID_ARGUMENT', message);

export function select(database: string, selector: TransactionSelector | undefined): Selection {
  if (selector?.id) return TRANSACTION_ID.open(database, selector.id);
  if (selector?.begin) {
    if (selector.begin.partitionedDml)
      throw invalid('A Partitioned DML transaction must be begun by BeginTransaction.');
    return selectNew(database, selector.begin);
  }
  if (!selector?.singleUse) return STRONG_SINGLE_USE;
  if (selector.singleUse.readOnly) return newSnapshot(selector.singleUse.readOnly, true);
  throw invalid('A single-use transaction for a read or a statement must be read-only, to avoid replay.');
}

export function selectNew(database: string, options: TransactionOptions | undefined): NewSnapshot | NewReadWrite {
  if (options?.readOnly) return newSnapshot(options.readOnly, false);
  if (!options?.readWrite) throw invalid('Transaction options need one of read_write, read_only and partitioned_dml.');
  const previous = TRANSACTION_ID.tryOpen(database, options.readWrite.multiplexedSessionPreviousTransactionId);
  const age = previous?.kind === 'read-write' ? previous.age : undefined;
  return { kind: 'new-read-write', isolation: isolationOf(options), age };
}

function isolationOf({ isolationLevel, readWrite }: TransactionOptions): Isolation {
  const lockMode = readWrite?.readLockMode;
  if (isolationLevel !== 'REPEATABLE_READ') return lockMode === 'OPTIMISTIC' ? 'optimistic' : 'serializable';
  if (lockMode === 'PESSIMISTIC') throw invalid('The read lock mode PESSIMISTIC cannot be used with REPEATABLE_READ.');
  return 'repeatable-read';
}

function newSnapshot(options: ReadOnlyOptions, singleUse: boolean): NewSnapshot {
  const bound = boundOf(options);
  if (!singleUse && (bound.kind === 'min-read-timestamp' || bound.kind === 'max-staleness')) {
    throw invalid('min_read_timestamp and max_staleness can only be used in single-use transactions.');
  }
  return { kind: 'new-snapshot', bound, singleUse, returnTimestamp: options.returnReadTimestamp === true };
}

function boundOf({ readTimestamp, minReadTimestamp, exactStaleness, maxStaleness }: ReadOnlyOptions): TimestampBound {
  if (readTimestamp !== undefined)
    return { kind: 'read-timestamp', timestamp: microsOf(readTimestamp, 'read_timestamp') };
  if (exactStaleness !== undefined)
    return { kind: 'exact-staleness', micros: microsOf(exactStaleness, 'exact_staleness') };
  if (maxStaleness !== undefined) return { kind: 'max-staleness', micros: microsOf(maxStaleness, 'max_staleness') };
  if (minReadTimestamp === undefined) return { kind: 'strong' };
  return {
    kind: 'min-read-timestamp',
    timestamp: microsOf(minReadTimestamp + NANOS_PER_MICRO - 1n, 'min_read_timestamp'),
  };
}

/** What is too large to hold is refused later, for being too far from now. */
function microsOf(nanos: bigint, field: string): Timestamp {
  if (nanos < 0n) throw invalid(`${field} may not be negative.`);
  return timestampOf(Math.min(Number(nanos / NANOS_PER_MICRO), END_OF_TIME));
}
