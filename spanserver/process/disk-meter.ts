import { readdir, stat, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { oneAtATime } from '../runtime/concurrency.js';
import { every, type Runtime, type Timer } from '../runtime/runtime.js';

const MEASURE_EVERY_MS = 10_000;

export interface DiskUsage {
  /** The store's own files. */
  readonly usedBytes: number;
  /** These two are of the whole file system. */
  readonly freeBytes: number;
  readonly capacityBytes: number;
}

/** Measures a store's folder in the background, so that a slow disk holds up nobody who asks. */
export class DiskMeter {
  usage: DiskUsage = { usedBytes: Number.NaN, freeBytes: Number.NaN, capacityBytes: Number.NaN };
  private timer: Timer | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly folder: string,
  ) {}

  start(): void {
    const { runtime } = this;
    const measure = oneAtATime(runtime, () =>
      this.measure().catch((error: unknown) => runtime.log.warn({ err: error }, 'cannot measure the disk')),
    );
    this.timer = every(runtime, MEASURE_EVERY_MS, measure);
    measure();
  }

  stop(): void {
    this.timer?.cancel();
  }

  private async measure(): Promise<void> {
    const { bsize, bavail, blocks } = await statfs(this.folder);
    let usedBytes = 0;
    // One at a time, since RocksDB's reads and writes use the same few threads.
    for (const name of await readdir(this.folder)) {
      const unlessCompactedAway = await stat(join(this.folder, name)).catch(() => undefined);
      usedBytes += unlessCompactedAway?.size ?? 0;
    }
    this.usage = { usedBytes, freeBytes: bavail * bsize, capacityBytes: blocks * bsize };
  }
}
