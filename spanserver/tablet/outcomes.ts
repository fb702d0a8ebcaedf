import {
  addMicros,
  END_OF_TIME,
  EPOCH,
  earliestOf,
  latestOf,
  MICROS_PER_SECOND,
  type Timestamp,
} from '../../timemaster/timestamp.js';
import type { Operation } from '../storage/engine.js';
import type { Area, DataSpace } from '../storage/layout.js';
import { decodeRecord, encodeRecord, encodeShortLived } from '../storage/records.js';
import type { Store } from '../storage/store.js';
import { beginOf, type TransactionId, transactionIdAt } from './commands.js';
import type { Outcome } from './protocol.js';

const HOUR_MICROS = 3600 * MICROS_PER_SECOND;
export const MAX_TRANSACTION_MICROS = HOUR_MICROS;
/** Counted from a transaction's begin, so an outcome is kept for an hour at least. */
export const OUTCOME_RETENTION_MICROS = MAX_TRANSACTION_MICROS + HOUR_MICROS;
/** Each look is a seek, and a server may have a thousand groups with nothing to forget. */
const SWEEP_EVERY_MICROS = 300 * MICROS_PER_SECOND;

/** Sorts before every id. */
const FORGOTTEN_BEFORE = '!';

/** How the transactions that a group coordinated have ended. */
export class Outcomes {
  private readonly area: Area;
  private forgottenBefore = EPOCH;
  private nextSweep = EPOCH;
  /** No id above both has a record. Most that are asked about are new, and are spared a read this way. */
  private highestRecorded: TransactionId = '';
  private highestFromBefore: TransactionId | undefined;

  constructor(
    private readonly store: Store,
    space: DataSpace,
  ) {
    this.area = space.area('outcomes');
  }

  async load(): Promise<void> {
    const stored = await this.store.get(this.area.key(FORGOTTEN_BEFORE));
    if (stored) this.forgottenBefore = decodeRecord(stored);
  }

  record(id: TransactionId, timestamp: Timestamp | null): Operation {
    if (id > this.highestRecorded) this.highestRecorded = id;
    return { key: this.area.key(id), value: encodeShortLived(timestamp) };
  }

  async find(id: TransactionId): Promise<Outcome | undefined> {
    if (this.highestFromBefore === undefined) await this.boundEarlierRecords(id);
    const isNew = id > this.highestRecorded && id > (this.highestFromBefore ?? id);
    const stored = isNew ? undefined : await this.store.get(this.area.key(id));
    if (!stored) return beginOf(id) < this.forgottenBefore ? { kind: 'forgotten' } : undefined;
    const timestamp = decodeRecord<Timestamp | null>(stored);
    return timestamp === null ? { kind: 'aborted' } : { kind: 'committed', timestamp };
  }

  forgetBefore(horizon: Timestamp): Operation {
    this.forgottenBefore = latestOf(this.forgottenBefore, horizon);
    return { key: this.area.key(FORGOTTEN_BEFORE), value: encodeRecord(this.forgottenBefore) };
  }

  async forgetExpired(now: Timestamp): Promise<void> {
    if (now < this.nextSweep) return;
    const horizon = addMicros(now, -OUTCOME_RETENTION_MICROS);
    const expired = this.area.range({ start: transactionIdAt(EPOCH, ''), end: transactionIdAt(horizon, '') });
    const oldest = await this.store.first({ start: expired.start, end: this.area.all.end });
    if (!oldest || oldest.key >= expired.end) {
      const due = oldest ? addMicros(beginOf(this.area.suffixOf(oldest.key)), OUTCOME_RETENTION_MICROS) : END_OF_TIME;
      this.nextSweep = earliestOf(due, addMicros(now, SWEEP_EVERY_MICROS));
      return;
    }
    await this.store.write([this.forgetBefore(horizon)]);
    await this.store.clear(expired);
  }

  private async boundEarlierRecords(id: TransactionId): Promise<void> {
    if (!(await this.store.first({ start: this.area.key(id), end: this.area.all.end }))) this.highestFromBefore ??= id;
  }
}
