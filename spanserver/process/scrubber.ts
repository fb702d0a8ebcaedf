/**
 * Reads the whole store, slowly and over and over, so that damage is found while other replicas can still repair it.
 * While the disk is short it hurries, and compacts wherever the files hold mostly erased rows: RocksDB would get to
 * those only after many more writes, which are being refused.
 */

import { Cancellation } from '../runtime/cancellation.js';
import { inBackground } from '../runtime/concurrency.js';
import { present } from '../runtime/invariant.js';
import { type Runtime, sleep } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import { END_OF_KEYS, type Key, type KeyRange, keyAfter } from '../storage/key-range.js';
import type { SoundStore } from './open-store.js';

const MIB = 1024 * 1024;
const PIECE_ROWS = 1000;
const PIECE_BYTES = MIB;
/** After a piece it rests for this many times as long as the piece took. */
const REST_FACTOR = { usual: 100, whileShort: 4 };
const MAX_REST_MS = 10_000;
const BETWEEN_PASSES_MS = 10_000;
/** Files are worth compacting if they hold this much beyond twice their live rows. */
const WASTED_BYTES = 4 * MIB;
const FIRST_KEY: Key = '\x00';

export class Scrubber {
  passes = 0;
  private readonly stopping = new Cancellation();

  constructor(
    private readonly runtime: Runtime,
    private readonly target: Pick<SoundStore, 'store' | 'engine'>,
    private readonly disk: { readonly isShort: boolean },
  ) {}

  start(): void {
    inBackground(this.runtime, this.run());
  }

  stop(): void {
    this.stopping.cancel(new StatusError('CANCELLED', 'The server is stopping.'));
  }

  private async run(): Promise<never> {
    for (;;) {
      for (let start = FIRST_KEY; start < END_OF_KEYS; ) start = await this.scrubPiece(start);
      this.passes++;
      await sleep(this.runtime, BETWEEN_PASSES_MS, this.stopping);
    }
  }

  /** Returns where the next piece starts. */
  private async scrubPiece(start: Key): Promise<Key> {
    const { runtime, disk } = this;
    const sinceMs = runtime.monotonicMs();
    const { end, liveBytes } = await this.read(start);
    const restMs = (runtime.monotonicMs() - sinceMs) * (disk.isShort ? REST_FACTOR.whileShort : REST_FACTOR.usual);
    if (disk.isShort) await this.reclaim({ start, end }, liveBytes);
    await sleep(runtime, Math.min(restMs, MAX_REST_MS), this.stopping);
    return end;
  }

  /** With a cursor of its own, because an open one keeps RocksDB from deleting files. Reading is the check. */
  private async read(start: Key): Promise<{ end: Key; liveBytes: number }> {
    let rows = 0;
    let liveBytes = 0;
    for await (const page of this.target.store.pages({ start, end: END_OF_KEYS }, { fillCache: false })) {
      for (const { key, value } of page) liveBytes += key.length + value.length;
      rows += page.length;
      const last = present(page.at(-1), 'row in a page');
      if (rows >= PIECE_ROWS || liveBytes >= PIECE_BYTES) return { end: keyAfter(last.key), liveBytes };
    }
    return { end: END_OF_KEYS, liveBytes };
  }

  private async reclaim(range: KeyRange, liveBytes: number): Promise<void> {
    const { engine } = this.target;
    if ((await engine.fileBytesIn(range)) > 2 * liveBytes + WASTED_BYTES) await engine.compact(range);
  }
}
