import { readdir, stat, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { oneAtATime } from '../runtime/concurrency.js';
import { every, type Runtime, type Timer } from '../runtime/runtime.js';
import { growBallast } from './ballast.js';
import { isSetAside, isStoreFile } from './store-files.js';

const MEASURE_SPACE_EVERY_MS = 250;
const MEASURE_FILES_EVERY_MS = 10_000;
const MIB = 1024 * 1024;
const RESERVE = { share: 0.05, leastBytes: 64 * MIB, mostBytes: 1024 * MIB, shareOfTinyDisk: 0.25 };
/** A server that is short needs this many times the reserve to be well again, so that it does not waver. */
const RECOVERY_FACTOR = 1.25;

export interface DiskUsage {
  /** The store's own files. */
  readonly usedBytes: number;
  /** These two are of the whole file system. */
  readonly freeBytes: number;
  readonly capacityBytes: number;
}

export interface DiskSettings {
  readonly folder: string;
  /** With less free than this the server is short of room. Without it, the size of the disk decides. */
  readonly reserveBytes?: number | undefined;
}

export function defaultReserveBytes(capacityBytes: number): number {
  const leastBytes = Math.min(RESERVE.leastBytes, RESERVE.shareOfTinyDisk * capacityBytes);
  return Math.round(Math.min(Math.max(RESERVE.share * capacityBytes, leastBytes), RESERVE.mostBytes));
}

/** Measures a store's folder in the background, so that a slow disk holds up nobody who asks. */
export class DiskMeter {
  usage: DiskUsage = { usedBytes: Number.NaN, freeBytes: Number.NaN, capacityBytes: Number.NaN };
  isShort = false;
  keepsDamagedStore = false;
  private timers: Timer[] = [];

  constructor(
    private readonly runtime: Runtime,
    private readonly settings: DiskSettings,
    private readonly onChange: (isShort: boolean) => void,
  ) {}

  get reserveBytes(): number {
    return this.settings.reserveBytes ?? defaultReserveBytes(this.usage.capacityBytes);
  }

  /** Resolves once `isShort` is known. */
  async start(): Promise<void> {
    const { runtime } = this;
    const warn = (error: unknown): void => runtime.log.warn({ err: error }, 'cannot measure the disk');
    // A disk that cannot be measured is reported at the slower pace only.
    const measureSpace = oneAtATime(runtime, () => this.measureSpace().catch(() => {}));
    const measureFiles = oneAtATime(runtime, () => this.measureFiles().catch(warn));
    this.timers = [
      every(runtime, MEASURE_SPACE_EVERY_MS, measureSpace),
      every(runtime, MEASURE_FILES_EVERY_MS, measureFiles),
    ];
    await this.measureSpace().catch(warn);
    measureFiles();
  }

  stop(): void {
    for (const timer of this.timers) timer.cancel();
  }

  private async measureSpace(): Promise<void> {
    const { bsize, bavail, blocks } = await statfs(this.settings.folder);
    const freeBytes = bavail * bsize;
    this.usage = { ...this.usage, freeBytes, capacityBytes: blocks * bsize };
    const { reserveBytes } = this;
    const isShort = freeBytes < reserveBytes * (this.isShort ? RECOVERY_FACTOR : 1);
    if (isShort === this.isShort) return;
    this.isShort = isShort;
    if (isShort) this.runtime.log.warn({ freeBytes, reserveBytes }, 'the disk is short of room');
    else this.runtime.log.info({ freeBytes, reserveBytes }, 'the disk has room again');
    this.onChange(isShort);
  }

  private async measureFiles(): Promise<void> {
    const { folder } = this.settings;
    const names = await readdir(folder);
    let usedBytes = 0;
    // One at a time, since RocksDB's reads and writes use the same few threads.
    for (const name of names.filter(isStoreFile)) {
      const unlessCompactedAway = await stat(join(folder, name)).catch(() => undefined);
      usedBytes += unlessCompactedAway?.size ?? 0;
    }
    this.usage = { ...this.usage, usedBytes };
    this.keepsDamagedStore = names.some(isSetAside);
    const spareBytes = this.usage.freeBytes - RECOVERY_FACTOR * this.reserveBytes;
    await growBallast(folder, usedBytes, Math.min(spareBytes, this.reserveBytes / 2));
  }
}
