import { readdir, stat, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { oneAtATime } from '../runtime/concurrency.js';
import { every, type Runtime, type Timer } from '../runtime/runtime.js';
import { growBallast } from './ballast.js';
import { isSetAside, isStoreFile } from './store-files.js';

const MEASURE_SPACE_EVERY_MS = 250;
const MEASURE_FILES_EVERY_MS = 10_000;
const MIB = 1024 * 1024;
/** For logs and write buffers. A very small disk gives a share instead. */
const BASE_RESERVE = { bytes: 64 * MIB, mostShare: 0.25 };
/** A compaction writes its files before it deletes the old ones. It may take in all of a small store. */
const MAX_COMPACTION_BYTES = 1024 * MIB;
/** While the reserve depends on the store's size, that is measured again whenever free space has moved this far. */
const REMEASURE_BYTES = 4 * MIB;
/** A server that is short needs this many times the reserve to be well again, so that it does not waver. */
const RECOVERY_FACTOR = 1.25;
/** The ballast is no larger than this share of the reserve. */
const BALLAST_SHARE = 0.25;

export interface DiskUsage {
  /** The store's own files. */
  readonly usedBytes: number;
  /** These two are of the whole file system. */
  readonly freeBytes: number;
  readonly capacityBytes: number;
}

export interface DiskSettings {
  readonly folder: string;
  /** With less free than this the server is short of room. Without it, the size of the store decides. */
  readonly reserveBytes?: number | undefined;
}

export function defaultReserveBytes({ usedBytes, capacityBytes }: Omit<DiskUsage, 'freeBytes'>): number {
  const baseBytes = Math.min(BASE_RESERVE.bytes, Math.round(BASE_RESERVE.mostShare * capacityBytes));
  return baseBytes + Math.min(usedBytes, MAX_COMPACTION_BYTES);
}

/** Measures a store's folder in the background, so that a slow disk holds up nobody who asks. */
export class DiskMeter {
  usage: DiskUsage = { usedBytes: Number.NaN, freeBytes: Number.NaN, capacityBytes: Number.NaN };
  isShort = false;
  keepsDamagedStore = false;
  private lastCount = { atMs: Number.NEGATIVE_INFINITY, freeBytes: 0 };
  private lastFailure: string | undefined;
  private timer: Timer | undefined;
  private readonly growBallast: () => void;

  constructor(
    private readonly runtime: Runtime,
    private readonly settings: DiskSettings,
    private readonly onChange: (isShort: boolean) => void,
  ) {
    this.growBallast = oneAtATime(runtime, () => {
      const { usage, reserveBytes } = this;
      const limitBytes = Math.min(usage.freeBytes - RECOVERY_FACTOR * reserveBytes, BALLAST_SHARE * reserveBytes);
      return growBallast(settings.folder, usage.usedBytes, limitBytes).catch(this.warn);
    });
  }

  get reserveBytes(): number {
    return this.settings.reserveBytes ?? defaultReserveBytes(this.usage);
  }

  /** Resolves once `isShort` is known. */
  async start(): Promise<void> {
    const measure = (): Promise<void> => this.measure().catch(this.warn);
    await measure();
    this.timer = every(this.runtime, MEASURE_SPACE_EVERY_MS, oneAtATime(this.runtime, measure));
  }

  stop(): void {
    this.timer?.cancel();
  }

  private async measure(): Promise<void> {
    const { bsize, bavail, blocks } = await statfs(this.settings.folder);
    const freeBytes = bavail * bsize;
    const mustCount = this.isCountStale(freeBytes);
    const usedBytes = mustCount ? await this.countFiles(freeBytes) : this.usage.usedBytes;
    this.usage = { usedBytes, freeBytes, capacityBytes: blocks * bsize };
    if (mustCount) this.growBallast();

    const { reserveBytes } = this;
    const isShort = freeBytes < reserveBytes * (this.isShort ? RECOVERY_FACTOR : 1);
    if (isShort === this.isShort) return;
    this.isShort = isShort;
    if (isShort) this.runtime.log.warn({ freeBytes, reserveBytes }, 'the disk is short of room');
    else this.runtime.log.info({ freeBytes, reserveBytes }, 'the disk has room again');
    this.onChange(isShort);
  }

  private isCountStale(freeBytes: number): boolean {
    const { lastCount, usage } = this;
    if (this.runtime.monotonicMs() - lastCount.atMs >= MEASURE_FILES_EVERY_MS) return true;
    return usage.usedBytes < MAX_COMPACTION_BYTES && Math.abs(freeBytes - lastCount.freeBytes) >= REMEASURE_BYTES;
  }

  private async countFiles(freeBytes: number): Promise<number> {
    const { folder } = this.settings;
    const names = await readdir(folder);
    let usedBytes = 0;
    // One at a time, since RocksDB's reads and writes use the same few threads.
    for (const name of names.filter(isStoreFile)) {
      const unlessCompactedAway = await stat(join(folder, name)).catch(() => undefined);
      usedBytes += unlessCompactedAway?.size ?? 0;
    }
    this.keepsDamagedStore = names.some(isSetAside);
    this.lastCount = { atMs: this.runtime.monotonicMs(), freeBytes };
    return usedBytes;
  }

  /** Once for each cause, since it tries several times a second. */
  private readonly warn = (error: unknown): void => {
    if (String(error) !== this.lastFailure) this.runtime.log.warn({ err: error }, 'cannot watch the disk');
    this.lastFailure = String(error);
  };
}
