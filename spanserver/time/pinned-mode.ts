import { EPOCH, type Timestamp } from '../../timemaster/timestamp.js';
import { StatusError } from '../runtime/status.js';
import { TIME_MODE_KEY } from '../storage/layout.js';
import { decodeRecord, encodeRecord } from '../storage/records.js';
import type { Store } from '../storage/store.js';
import type { TimeModeName } from './time-mode.js';

/**
 * Ties a store to one time mode from its first lease vote on. Each mode has a timescale of its own, so under another,
 * a new commit could be stamped before an old one.
 */
export async function pinTimeMode(store: Store, leaseHorizon: Timestamp, mode: TimeModeName): Promise<void> {
  const stored = await store.get(TIME_MODE_KEY);
  const pinned = stored && decodeRecord<TimeModeName>(stored);
  if (pinned === mode) return;
  if (pinned && leaseHorizon > EPOCH) {
    throw new StatusError(
      'FAILED_PRECONDITION',
      `This data was written with --time ${pinned}, and timestamps might go backwards with --time ${mode}. ` +
        `Start with --time ${pinned}, or choose another folder with --data.`,
    );
  }
  await store.writeDurably([{ key: TIME_MODE_KEY, value: encodeRecord(mode) }]);
}
