/**
 * Moves a span to another group (the paper's section 2.2): a copy in the background, then one short transaction of
 * source, target and root. Nothing records a move in progress. If its driver dies before the flip, the source forgets
 * it and the target erases what it received; after that, two-phase commit finishes it.
 */
import { EPOCH } from '../../timemaster/timestamp.js';
import type { GroupId } from '../paxos/configuration.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { inBackground } from '../runtime/concurrency.js';
import { randomId } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import { databaseOf } from '../storage/key-encoding.js';
import type { KeyRange } from '../storage/key-range.js';
import { ABANDON_IMPORT, BEGIN_EXPORT, BEGIN_IMPORT, EXPORT, FINISH_EXPORT } from '../tablet/protocol.js';
import { readEvenIfStaged } from './catalog.js';
import { lineageOf } from './database-record.js';
import type { Gateway } from './gateway.js';
import type { ReadWriteTransaction } from './read-write-transaction.js';
import { GROUPS, redraw } from './spans.js';
import type { Transactions } from './transactions.js';

export interface Move {
  readonly databaseName: string;
  /** All or part of one span. */
  readonly range: KeyRange;
  readonly source: GroupId;
  readonly target: GroupId;
}

export interface MoveOptions {
  readonly cancellation?: Cancellation | undefined;
  onProgress?(copiedBytes: number): void;
  /** Runs inside the flip, and calls it off by throwing. */
  guard?(transaction: ReadWriteTransaction): Promise<void>;
}

const outdated = (what: string): StatusError =>
  new StatusError('FAILED_PRECONDITION', `The move is out of date: ${what}.`);

export async function movedir(
  gateway: Gateway,
  transactions: Transactions,
  wanted: Move,
  options: MoveOptions = {},
): Promise<void> {
  const { router, runtime, locator } = gateway;
  const { cancellation } = options;
  const { source, target } = wanted;
  const range = { start: wanted.range.start, end: wanted.range.end };
  const move = randomId(runtime, 12);

  async function flip(transaction: ReadWriteTransaction): Promise<void> {
    await options.guard?.(transaction);
    // Locking the database's row orders the flip with schema changes, and gives the versions to carry along.
    const database = await readEvenIfStaged(transaction, wanted.databaseName, { intent: 'check', cancellation });
    if (database?.database !== databaseOf(range.start)) throw outdated('the database is gone');
    const record = await GROUPS.get(transaction, String(target), { intent: 'check' });
    if (record?.phase.kind !== 'active') throw outdated('its target is retired');
    await redraw(transaction, { ...range, group: target }, source);
    const { collectedBefore } = await transaction.lockAt(source, (claim) =>
      router.callLeader(FINISH_EXPORT, { ...claim, group: source, move }, cancellation),
    );
    transaction.direct(source, { kind: 'release', range });
    transaction.direct(target, { kind: 'acquire', range, move, lineage: { ...lineageOf(database), collectedBefore } });
  }

  try {
    await router.callLeader(BEGIN_IMPORT, { group: target, move, range }, cancellation);
    await router.callLeader(BEGIN_EXPORT, { group: source, move, range, target }, cancellation);
    for (let ready = false; !ready; ) {
      const progress = await router.callLeader(EXPORT, { group: source, move }, cancellation);
      options.onProgress?.(progress.copiedBytes);
      ready = progress.ready;
    }
    // As the oldest transaction there is, the flip wounds its rivals rather than keep everybody waiting behind them.
    await transactions.run(undefined, flip, { age: EPOCH, cancellation });
    locator.doubt([range]);
  } catch (error) {
    inBackground(runtime, router.callLeader(ABANDON_IMPORT, { group: target, move }));
    throw error;
  }
}
