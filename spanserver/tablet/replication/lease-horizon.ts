import { addMicros, EPOCH, type Timestamp } from '../../../timemaster/timestamp.js';
import { LEASE_HORIZON_KEY } from '../../storage/layout.js';
import { decodeRecord, encodeRecord } from '../../storage/records.js';
import type { Store } from '../../storage/store.js';

/** How far past a vote the horizon is put, and so how often it is written. */
const STEP_MICROS = 500_000;

/**
 * One durable timestamp that none of a server's lease votes outlasts, so that votes need no write of their own. Every
 * timestamp that a universe has given out is below the horizon of some server.
 */
export class LeaseHorizon {
  private current: Timestamp;

  private constructor(
    private readonly store: Store,
    /** Stands in for every vote from before the restart. */
    readonly atStart: Timestamp,
  ) {
    this.current = atStart;
  }

  static async load(store: Store): Promise<LeaseHorizon> {
    const stored = await store.get(LEASE_HORIZON_KEY);
    return new LeaseHorizon(store, stored ? decodeRecord(stored) : EPOCH);
  }

  cover(vote: Timestamp): void {
    if (vote <= this.current) return;
    this.current = addMicros(vote, STEP_MICROS);
    void this.store.writeDurably([{ key: LEASE_HORIZON_KEY, value: encodeRecord(this.current) }]);
  }
}
