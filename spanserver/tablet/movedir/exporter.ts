/**
 * The source's side of movedir (the paper's section 2.2). The leader copies every retained version of a span while it
 * keeps serving, and remembers what is written meanwhile. That memory dies with the leader, and the move with it.
 */
import { EPOCH, type Timestamp } from '../../../timemaster/timestamp.js';
import type { GroupId } from '../../paxos/configuration.js';
import { Cancellation } from '../../runtime/cancellation.js';
import { inBackground } from '../../runtime/concurrency.js';
import { sleep } from '../../runtime/runtime.js';
import { StatusError } from '../../runtime/status.js';
import { databaseOf } from '../../storage/key-encoding.js';
import { contains, type KeyRange } from '../../storage/key-range.js';
import type { Version } from '../../storage/versions.js';
import type { MoveId } from '../commands.js';
import { type Claim, type ExportProgress, type ExportRequest, IMPORT, type LockToken } from '../protocol.js';
import type { Term } from '../term.js';
import type { LockManager } from '../transactions/lock-manager.js';

const CHUNK_BYTES = 1024 * 1024;
const MAX_TAIL_BYTES = 64 * 1024 * 1024;
const PROGRESS_WAIT_MS = 250;
/** A move whose driver has not asked about it for five seconds is dropped. */
const ABANDONED_TICKS = 40;

const sizeOf = ({ key, value }: Version): number => key.length + (value?.length ?? 0);
const moveFailed = (reason: string): StatusError =>
  new StatusError('FAILED_PRECONDITION', `The move failed: ${reason}.`);

class Export {
  readonly cancellation = new Cancellation();
  /** Written since the copy began, in order, and not sent yet. */
  tail: Version[] = [];
  tailBytes = 0;
  copiedBytes = 0;
  silentTicks = 0;
  /** Chunks go one after another, because a key's versions must arrive oldest first. */
  private sent: Promise<void> = Promise.resolve();
  readonly copied: Promise<void>;

  constructor(
    private readonly term: Term,
    private readonly move: MoveId,
    readonly range: KeyRange,
    private readonly target: GroupId,
  ) {
    this.copied = this.copy();
    inBackground(term.tablet.environment.runtime, this.copied);
  }

  sendTail(): Promise<void> {
    const { tail } = this;
    this.tail = [];
    this.tailBytes = 0;
    return this.send(tail);
  }

  private async copy(): Promise<void> {
    let chunk: Version[] = [];
    let bytes = 0;
    let previous = this.sent;
    for await (const versions of this.term.tablet.state.versions.allIn(this.range)) {
      chunk = chunk.concat(versions);
      for (const version of versions) bytes += sizeOf(version);
      if (bytes < CHUNK_BYTES) continue;
      // One chunk is read while the last is on its way.
      await previous;
      previous = this.send(chunk);
      [chunk, bytes] = [[], 0];
    }
    await this.send(chunk);
    while (this.tailBytes > CHUNK_BYTES) await this.sendTail();
  }

  private send(versions: readonly Version[]): Promise<void> {
    const { leaders, runtime } = this.term.tablet.environment;
    this.sent = this.sent.then(async () => {
      for (const chunk of chunksOf(versions)) {
        await leaders.callLeader(IMPORT, { group: this.target, move: this.move, versions: chunk }, this.cancellation);
        for (const version of chunk) this.copiedBytes += sizeOf(version);
      }
    });
    inBackground(runtime, this.sent);
    return this.sent;
  }
}

/** At least one, if only an empty one. */
function* chunksOf(versions: readonly Version[]): Generator<readonly Version[]> {
  let first = 0;
  let bytes = 0;
  for (const [i, version] of versions.entries()) {
    if (bytes >= 2 * CHUNK_BYTES) {
      yield versions.slice(first, i);
      [first, bytes] = [i, 0];
    }
    bytes += sizeOf(version);
  }
  yield versions.slice(first);
}

export class Exporter {
  private readonly exports = new Map<MoveId, Export>();

  constructor(
    private readonly term: Term,
    private readonly locks: LockManager,
  ) {}

  begin({ move, range, target }: ExportRequest): void {
    this.term.tablet.state.holdings.requireOwned([range]);
    this.exports.set(move, new Export(this.term, move, range, target));
  }

  async advance(move: MoveId): Promise<ExportProgress> {
    const { environment } = this.term.tablet;
    const running = this.find(move);
    running.silentTicks = 0;
    const ready = await Promise.race([running.copied.then(() => true), sleep(environment.runtime, PROGRESS_WAIT_MS)]);
    return { copiedBytes: running.copiedBytes, ready: ready === true };
  }

  /** The flip's token stands for this leader and these locks, so it cannot commit if anything was written after. */
  async finish(
    claim: Claim & { move: MoveId },
    cancellation: Cancellation,
  ): Promise<{ token: LockToken; collectedBefore: Timestamp }> {
    const { holdings } = this.term.tablet.state;
    const running = this.find(claim.move);
    await running.copied;
    const holder = this.locks.claim(claim);
    await this.locks.lock(holder, { shared: [], exclusive: [running.range] }, cancellation);
    await running.sendTail();
    this.locks.requireActive(holder);
    running.cancellation.throwIfCancelled();
    const collectedBefore = holdings.lineages.get(databaseOf(running.range.start))?.collectedBefore ?? EPOCH;
    return { token: holder.token, collectedBefore };
  }

  noteStored(versions: readonly Version[]): void {
    for (const [move, running] of this.exports) {
      for (const version of versions) {
        if (!contains(running.range, version.key)) continue;
        running.tail.push(version);
        running.tailBytes += sizeOf(version);
      }
      if (running.tailBytes > MAX_TAIL_BYTES) this.drop(move, 'the span is written faster than it can be copied');
      // A span that has left may come back changed, and must not be finished from this copy then.
      if (!this.term.tablet.state.holdings.owns(running.range)) this.drop(move, 'the span has left');
    }
  }

  tick(): void {
    for (const [move, running] of this.exports) {
      if (++running.silentTicks > ABANDONED_TICKS) this.drop(move, 'its driver went silent');
    }
  }

  close(): void {
    for (const move of this.exports.keys()) this.drop(move, "the source's leader changed");
  }

  private find(move: MoveId): Export {
    const running = this.exports.get(move);
    if (!running) throw moveFailed('the source has given it up');
    return running;
  }

  private drop(move: MoveId, reason: string): void {
    this.exports.get(move)?.cancellation.cancel(moveFailed(reason));
    this.exports.delete(move);
  }
}
