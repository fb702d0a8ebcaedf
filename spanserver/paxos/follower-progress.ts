import { EPOCH } from '../../timemaster/timestamp.js';
import { LOYALTY_TICKS } from './timing.js';

/** What a leader knows of one member, itself included. */
export class FollowerProgress {
  /** Its log is durably the leader's up to here. */
  match = 0;
  /**
   * `searching` for the point where the logs agree, one message at a time; `streaming` entries without waiting for
   * answers; or waiting for a `snapshot` to load.
   */
  mode: 'searching' | 'streaming' | 'snapshot' = 'searching';
  /** It has needed a snapshot, and has not caught up since. */
  recovering = false;
  toldChosen = 0;
  durablyApplied = 0;
  leaseVote = EPOCH;
  silentTicks = 0;
  /** The log index of the last snapshot that it was sent. */
  snapshotIndex = 0;

  constructor(public next: number) {}

  get responsive(): boolean {
    return this.silentTicks < LOYALTY_TICKS;
  }
}
