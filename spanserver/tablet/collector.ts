import { addMicros, EPOCH, latestOf, type Timestamp } from '../../timemaster/timestamp.js';
import { StatusError } from '../runtime/status.js';
import { databaseOf } from '../storage/key-encoding.js';
import type { Applier } from './applier.js';
import type { Lineage } from './commands.js';
import type { TabletEnvironment } from './environment.js';
import type { TabletState } from './tablet-state.js';

/** Removes versions and outcomes that have outlived their retention, and refuses reads that would need them. */
export class Collector {
  /** For each database, the time before which its garbage queue is known to be empty. */
  private readonly emptyBefore = new Map<number, Timestamp>();
  private seenSpans: unknown;

  constructor(
    private readonly environment: TabletEnvironment,
    private readonly state: TabletState,
    private readonly applier: Applier,
  ) {}

  requireRetained(database: number, timestamp: Timestamp): void {
    const lineage = this.state.holdings.lineages.get(database);
    if (!lineage || timestamp >= latestOf(lineage.collectedBefore, this.horizonOf(lineage))) return;
    throw new StatusError(
      'FAILED_PRECONDITION',
      "Read-only transaction timestamp is too old: it has exceeded the database's version_retention_period.",
    );
  }

  async collect(): Promise<void> {
    for (const database of [...this.state.holdings.lineages.keys()]) {
      while (await this.applier.exclusively(() => this.collectSome(database)));
    }
    const now = this.environment.time.tryNow();
    if (now) await this.state.outcomes.forgetExpired(now.earliest);
  }

  /** Returns whether there may be more. */
  private async collectSome(database: number): Promise<boolean> {
    const { holdings, versions, pending } = this.state;
    const lineage = holdings.lineages.get(database);
    if (!lineage) return false;
    // Versions that are arriving may be old, and one that lost its tombstone before the rest came would live again.
    if ([...holdings.imports.values()].some(({ start }) => databaseOf(start) === database)) return false;
    // A span that has moved in brings old garbage with it.
    if (this.seenSpans !== holdings.spans) this.emptyBefore.clear();
    this.seenSpans = holdings.spans;

    const horizon = this.horizonOf(lineage);
    const from = this.emptyBefore.get(database) ?? EPOCH;
    if (horizon <= from) return false;
    const [operations, reached] = await versions.collect(database, from, horizon);
    // Entries that are yet to be applied may queue garbage that is already due.
    const settled = Math.min(reached, this.state.highestTimestamp, pending.earliestIn(holdings.spans));
    this.emptyBefore.set(database, settled as Timestamp);
    if (operations.length === 0) return false;
    holdings.learn({ ...lineage, collectedBefore: horizon });
    await this.environment.store.write([...operations, this.state.holdingsOperation()]);
    return reached < horizon;
  }

  private horizonOf({ retentionMicros }: Lineage): Timestamp {
    const now = this.environment.time.tryNow();
    return now ? addMicros(now.earliest, -retentionMicros) : EPOCH;
  }
}
