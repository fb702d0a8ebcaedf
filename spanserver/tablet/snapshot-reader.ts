/** Reads at a timestamp, without locks, at any replica (the paper's sections 4.1.3 and 4.2.2). */
import { addMicros, EPOCH, earliestOf, latestOf, type Timestamp } from '../../timemaster/timestamp.js';
import type { Paxos } from '../paxos/paxos.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { inBackground, type Signal } from '../runtime/concurrency.js';
import { waitUntilPast, waitUntilReached } from '../runtime/time-waits.js';
import { databaseOf } from '../storage/key-encoding.js';
import type { KeyRange } from '../storage/key-range.js';
import type { Lease } from './lease.js';
import { notServing, type PageRequest, type PageResponse, PROMISE } from './protocol.js';
import { SafeTime } from './safe-time.js';
import type { TabletParts } from './term.js';

/** A follower that is still not ready after this long sends the read elsewhere. */
const FOLLOWER_PATIENCE_MS = 500;

export interface ReaderHost {
  /** Notified when more has been applied, and on every heartbeat. */
  readonly progress: Signal;
  lease(): Lease | undefined;
  requireRunning(): void;
}

export class SnapshotReader {
  readonly safeTime: SafeTime;
  private wanted = EPOCH;
  private asking = false;

  constructor(
    private readonly tablet: TabletParts,
    private readonly paxos: Paxos,
    private readonly host: ReaderHost,
  ) {
    this.safeTime = new SafeTime(tablet.state);
  }

  async read(
    request: PageRequest & { timestamp: Timestamp; program?: unknown },
    cancellation: Cancellation,
  ): Promise<PageResponse> {
    const { ranges, timestamp, program } = request;
    const { state, environment, load } = this.tablet;
    // More of the log can be applied as the wait returns, and a span that arrives then is owned before it is stored.
    do await this.waitUntilComplete(ranges, timestamp, cancellation);
    while (state.pending.blocks(ranges, timestamp));
    this.check(request);
    const { spans } = state.holdings;
    const { rows, resumeAt, newest } = await state.versions.read(ranges, timestamp, request.maxRows);
    // The span may have left, or its versions been collected, while the rows were read.
    this.check(request);
    if (spans !== state.holdings.spans) return this.read(request, cancellation);
    if (ranges[0]) load.record(ranges[0].start);
    // Whoever sees a write must not be able to tell someone whose clock is still behind it.
    await waitUntilPast(environment, newest, cancellation);
    return program === undefined
      ? { rows, resumeAt }
      : { rows: [], resumeAt, processed: await environment.processPage(program, rows) };
  }

  /** The newest timestamp at which `ranges` can be read here without waiting. */
  readableThrough(ranges: readonly KeyRange[]): Timestamp {
    return earliestOf(this.safeTime.value, addMicros(this.tablet.state.pending.earliestIn(ranges), -1));
  }

  private check({ ranges, schema, timestamp }: PageRequest & { timestamp: Timestamp }): void {
    const { state, collector } = this.tablet;
    this.host.requireRunning();
    state.holdings.requireOwned(ranges);
    if (ranges[0]) collector.requireRetained(databaseOf(ranges[0].start), timestamp);
    if (schema) state.holdings.requireVersionAt(schema, timestamp);
  }

  private async waitUntilComplete(
    ranges: readonly KeyRange[],
    timestamp: Timestamp,
    cancellation: Cancellation,
  ): Promise<void> {
    const { environment, state } = this.tablet;
    await waitUntilReached(environment, timestamp, cancellation);
    const sinceMs = environment.runtime.monotonicMs();
    while (!this.hasAllUpTo(timestamp) || state.pending.blocks(ranges, timestamp)) {
      this.tablet.applier.hurry();
      await this.host.progress.wait(cancellation);
      this.host.requireRunning();
      if (!this.host.lease() && environment.runtime.monotonicMs() - sinceMs > FOLLOWER_PATIENCE_MS) {
        throw notServing('The replica is behind.', this.paxos.leaderServer);
      }
    }
  }

  /** At the leader, all that is proposed is either applied or pending. A follower needs a promise, and asks for it. */
  private hasAllUpTo(timestamp: Timestamp): boolean {
    if (this.safeTime.value >= timestamp) return true;
    if (this.host.lease()?.promise(timestamp)) return true;
    if (this.safeTime.isPromised(timestamp)) return false;
    const leader = this.paxos.leaderServer;
    if (leader === undefined || this.paxos.leader) throw notServing('The group is electing a leader.');
    this.wanted = latestOf(this.wanted, timestamp);
    if (!this.asking) inBackground(this.tablet.environment.runtime, this.askForPromise(leader));
    return false;
  }

  /** One request serves every read that is waiting. After a failure, the next heartbeat asks again. */
  private async askForPromise(leader: string): Promise<void> {
    const { group, environment } = this.tablet;
    this.asking = true;
    try {
      await new Promise<void>((resolve) => environment.runtime.soon(resolve));
      this.safeTime.add(await environment.rpc.call(leader, PROMISE, { group, timestamp: this.wanted }));
    } finally {
      this.asking = false;
    }
    this.host.progress.notify();
  }
}
