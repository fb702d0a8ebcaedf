import { EPOCH, earliestOf, type Timestamp } from '../../timemaster/timestamp.js';
import { ChurningSet } from '../runtime/churning.js';
import { anyOverlap, type KeyRange } from '../storage/key-range.js';
import { affectedRanges, type Changes } from './commands.js';

interface PendingWrite {
  readonly ranges: readonly KeyRange[];
  readonly timestamp: Timestamp;
}

/** Prepared or proposed changes that reads cannot see yet, and so must wait for. */
export class PendingWrites {
  private readonly pending = new ChurningSet<PendingWrite>();

  /** Returns the function to call once the changes are readable or have failed. */
  add(changes: Changes, notBefore: Timestamp): () => void {
    // A span that is arriving brings its past along, so it affects reads at every timestamp.
    const arriving = changes.directives.some((directive) => directive.kind === 'acquire' && directive.move);
    const write = { ranges: affectedRanges(changes), timestamp: arriving ? EPOCH : notBefore };
    this.pending.add(write);
    return () => this.pending.delete(write);
  }

  blocks(ranges: readonly KeyRange[], timestamp: Timestamp): boolean {
    for (const write of this.pending) {
      if (write.timestamp <= timestamp && anyOverlap(write.ranges, ranges)) return true;
    }
    return false;
  }

  /** Reads of `ranges` before this do not wait. */
  earliestIn(ranges: readonly KeyRange[]): Timestamp {
    const overlapping = [...this.pending].filter((write) => anyOverlap(write.ranges, ranges));
    return earliestOf(...overlapping.map(({ timestamp }) => timestamp));
  }
}
