/**
 * Shows that a store has lost its latest writes, as when a log is missing or cut at a record's end, which RocksDB takes
 * for a crash. A count goes up in the store, and is copied to a file once it is durable there. The file is never synced,
 * so it may lag or be unreadable, but it cannot lead.
 */
import { constants } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { oneAtATime } from '../runtime/concurrency.js';
import { every, type Runtime, type Timer } from '../runtime/runtime.js';
import { PROGRESS_KEY } from '../storage/layout.js';
import { decodeRecord, encodeRecord } from '../storage/records.js';
import type { Store } from '../storage/store.js';
import { PROGRESS_FILE } from './store-files.js';

const ADVANCE_EVERY_MS = 1000;
const COUNT_DIGITS = 16;
const CHECKSUM_DIGITS = 10;
/** In place, which needs no space on a full disk. */
const OVERWRITE = constants.O_WRONLY | constants.O_CREAT;

function textOf(count: number): string {
  const digits = String(count).padStart(COUNT_DIGITS, '0');
  return `${digits} ${String(crc32(digits)).padStart(CHECKSUM_DIGITS, '0')}\n`;
}

export class ProgressMark {
  private timer: Timer | undefined;

  private constructor(
    private readonly store: Store,
    private readonly path: string,
    private count: number,
    readonly storeIsBehind: boolean,
  ) {}

  static async load(store: Store, folder: string): Promise<ProgressMark> {
    const path = join(folder, PROGRESS_FILE);
    const stored = await store.get(PROGRESS_KEY);
    const count = stored ? decodeRecord<number>(stored) : 0;
    const text = await readFile(path, 'latin1').catch(() => '');
    const reached = Number(text.slice(0, COUNT_DIGITS));
    return new ProgressMark(store, path, count, text === textOf(reached) && reached > count);
  }

  start(runtime: Runtime): void {
    const advance = oneAtATime(runtime, () => this.advance());
    this.timer = every(runtime, ADVANCE_EVERY_MS, advance);
    advance();
  }

  /** Resolves when all that the store was given is durable. */
  stop(): Promise<void> {
    this.timer?.cancel();
    return this.advance();
  }

  private async advance(): Promise<void> {
    const count = ++this.count;
    await this.store.writeDurably([{ key: PROGRESS_KEY, value: encodeRecord(count) }]);
    // If this fails, the file only lags.
    await writeFile(this.path, textOf(count), { flag: OVERWRITE }).catch(() => {});
  }
}
