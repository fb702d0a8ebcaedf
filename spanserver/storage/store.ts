/**
 * The one store of a spanserver. Writes from every group join the next batch and one batch is in flight, so they
 * share an fsync and reach the disk in the order they were made. Every value carries a checksum of itself and its
 * key, which also covers it outside the engine's files. A failed write or a bad checksum stops the server.
 */
import { crc32 } from 'node:zlib';
import { type Cursor, type CursorOptions, DamageError, type Engine, type Operation } from './engine.js';
import { hashKey, type Key, type KeyRange } from './key-range.js';
import { Semaphore } from './semaphore.js';
import { VALUE_CACHE_BYTES, ValueCache } from './value-cache.js';
import type { StoredRow } from './write.js';

const CHECKSUM_BYTES = 4;
/** Scans leave one of the engine's four threads to the log, and hand the event loop only so many pages in one turn. */
const PAGES_AT_ONCE = 3;

export interface StoreHost {
  soon(callback: () => void): void;
  crash(error: unknown): void;
}

class Batch {
  readonly operations: Operation[] = [];
  sync = false;
  finish = (): void => {};
  readonly written = new Promise<void>((resolve) => {
    this.finish = resolve;
  });
}

export class Store {
  private next: Batch | undefined;
  private writing = false;
  private lastSync: Batch | undefined;
  private batchesStarted = 0;
  private batchesSynced = 0;
  private readonly cache: ValueCache;
  private readonly pageReads = new Semaphore(PAGES_AT_ONCE);

  constructor(
    private readonly engine: Engine,
    private readonly host: StoreHost,
    cacheBytes = VALUE_CACHE_BYTES,
  ) {
    this.cache = new ValueCache(cacheBytes);
  }

  /** Resolves when reads see the operations. A crash may still lose them, with all written after them. */
  write(operations: readonly Operation[]): Promise<void> {
    return this.enqueue(operations).written;
  }

  writeDurably(operations: readonly Operation[]): Promise<void> {
    this.lastSync = this.enqueue(operations);
    this.lastSync.sync = true;
    return this.lastSync.written;
  }

  /** Calls back once every durable write asked for so far is on disk: at once, if none is under way. */
  afterDurableWrites(callback: () => void): void {
    if (this.lastSync) void this.lastSync.written.then(callback);
    else callback();
  }

  /** A mark for all that has been written so far. `isDurable` says when some later fsync has covered it. */
  mark(): number {
    return this.batchesStarted;
  }

  isDurable(mark: number): boolean {
    return mark <= this.batchesSynced;
  }

  get(key: Key): Promise<Buffer | undefined> {
    return this.cache.get(key, this.load);
  }

  cursor(range: KeyRange, options?: CursorOptions): Cursor {
    const cursor = this.engine.cursor(range, options);
    return {
      next: async () => {
        const rows = await this.pageReads.run(() => cursor.next()).catch(this.fail);
        return rows.map(({ key, value }) => ({ key, value: this.unseal(key, value) }));
      },
      close: () => cursor.close(),
    };
  }

  async *pages(range: KeyRange, options?: CursorOptions): AsyncGenerator<StoredRow[]> {
    const cursor = this.cursor(range, options);
    try {
      for (let page = await cursor.next(); page.length > 0; page = await cursor.next()) yield page;
    } finally {
      cursor.close();
    }
  }

  async first(range: KeyRange): Promise<StoredRow | undefined> {
    for await (const page of this.pages(range)) return page[0];
    return undefined;
  }

  async all(range: KeyRange): Promise<StoredRow[]> {
    const rows: StoredRow[] = [];
    for await (const page of this.pages(range)) rows.push(...page);
    return rows;
  }

  /** Not atomic: for ranges that nothing reads any more. */
  async clear(range: KeyRange): Promise<void> {
    await this.write([]);
    for await (const page of this.pages(range)) await this.write(page.map(({ key }) => ({ key, value: null })));
  }

  private readonly load = async (key: Key): Promise<Buffer | undefined> => {
    const sealed = await this.engine.get(key).catch(this.fail);
    return sealed && this.unseal(key, sealed);
  };

  private enqueue(operations: readonly Operation[]): Batch {
    if (!this.next) {
      this.next = new Batch();
      if (!this.writing) this.host.soon(this.flush);
    }
    for (const { key, value } of operations) this.next.operations.push({ key, value: value && seal(key, value) });
    return this.next;
  }

  private readonly flush = (): void => {
    const batch = this.next;
    if (!batch) return;
    this.next = undefined;
    this.writing = true;
    this.batchesStarted++;
    this.engine.write(batch.operations, batch.sync).then(
      () => {
        this.writing = false;
        this.cache.noteWritten(batch.operations, CHECKSUM_BYTES);
        if (batch.sync) this.batchesSynced = this.batchesStarted;
        if (this.lastSync === batch) this.lastSync = undefined;
        if (this.next) this.host.soon(this.flush);
        batch.finish();
      },
      (error: unknown) => this.host.crash(error),
    );
  };

  private unseal(key: Key, sealed: Uint8Array): Buffer {
    const bytes = asBuffer(sealed);
    const value = bytes.subarray(CHECKSUM_BYTES);
    if (bytes.length < CHECKSUM_BYTES || bytes.readUInt32BE(0) !== checksum(key, value)) {
      this.fail(new DamageError(`The checksum of key ${Buffer.from(key, 'latin1').toString('hex')} is wrong.`));
    }
    return value;
  }

  private readonly fail = (error: unknown): never => {
    this.host.crash(error);
    throw error;
  };
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** CRC-32 of the value, started from a hash of the key, which saves turning the key into bytes. */
function checksum(key: Key, value: Uint8Array): number {
  return value.length === 0 ? hashKey(key) : crc32(value, hashKey(key));
}

function seal(key: Key, value: Uint8Array): Buffer {
  const sealed = Buffer.allocUnsafe(CHECKSUM_BYTES + value.length);
  sealed.writeUInt32BE(checksum(key, value), 0);
  sealed.set(value, CHECKSUM_BYTES);
  return sealed;
}
