import { createRequire } from 'node:module';
import { type Cursor, DamageError, type Engine, type Operation } from './engine.js';
import type { Key, KeyRange } from './key-range.js';
import { findVerificationSwitch, PROBE_OPTIONS, type VerificationSwitch } from './verified-iterators.js';
import type { StoredRow } from './write.js';

type Callback<T = void> = (error: Error | null | undefined, result: T) => void;

interface NativeIterator {
  readonly context: object;
  nextPage(callback: Callback<[Buffer, Buffer][] | undefined>): void;
  end(callback: Callback): void;
}

/** It copies what it is given. */
interface NativeBatch {
  _put(key: Buffer, value: Uint8Array): void;
  _del(key: Buffer): void;
  _clear(): void;
  _write(options: object, callback: Callback): void;
}

/** The methods with an underscore skip the binding's argument checks, which cost more than a small write. */
interface NativeDatabase {
  open(options: object, callback: Callback): void;
  close(callback: Callback): void;
  iterator(options: object): NativeIterator;
  approximateSize(start: Buffer, end: Buffer, callback: Callback<number>): void;
  compactRange(start: Buffer, end: Buffer, callback: Callback): void;
  _get(key: Buffer, options: object, callback: Callback<Buffer>): void;
  _chainedBatch(): NativeBatch;
}

const MIB = 1024 * 1024;
/** RocksDB's -1. Tables are then opened at the start, just after their tails were checked, and stay open. */
const ALL_FILES = 0xffff_ffff;
const OPEN_OPTIONS = { cacheSize: 32 * MIB, writeBufferSize: 8 * MIB, maxOpenFiles: ALL_FILES };
const GET_OPTIONS = { asBuffer: true, fillCache: true };
/** A batch keeps the room that it has needed. */
const MAX_SPARE_BATCH_BYTES = 16 * MIB;
const NO_LIMIT = -1;
const PAGE_BYTES = 128 * 1024;
const FEWEST_ROWS_TO_GATHER = 32;

export class StoreLockedError extends Error {
  constructor(readonly directory: string) {
    super(`Another process is using the store in ${directory}.`);
    this.name = 'StoreLockedError';
  }
}

const bytesOf = (key: Key): Buffer => Buffer.from(key, 'latin1');

const MAX_BORROWED_BYTES = 256;
const buffersByLength = Array.from({ length: MAX_BORROWED_BYTES + 1 }, (_, length) => Buffer.alloc(length));

/** Good until the next call. A buffer of its own for each key would cost a write as much as RocksDB does. */
function borrowedBytesOf(key: Key): Buffer {
  const bytes = buffersByLength[key.length];
  if (!bytes) return bytesOf(key);
  bytes.write(key, 'latin1');
  return bytes;
}

/**
 * The binding gives each value memory of its own, which costs the garbage collector more than the rest of a scan if it
 * lives for long. So a page of small rows is copied into one buffer.
 */
function rowsOf(page: readonly [Buffer, Buffer][]): StoredRow[] {
  if (page.length < FEWEST_ROWS_TO_GATHER) return page.map(([key, value]) => ({ key: key.toString('latin1'), value }));
  const gathered = Buffer.allocUnsafeSlow(page.reduce((bytes, [, value]) => bytes + value.length, 0));
  let end = 0;
  return page.map(([key, value]) => {
    gathered.set(value, end);
    end += value.length;
    return { key: key.toString('latin1'), value: gathered.subarray(end - value.length, end) };
  });
}

export function isDiskFull(error: unknown): boolean {
  return error instanceof Error && /No space left on device|Disk quota exceeded/i.test(error.message);
}

/** RocksDB reports a file that it needs and cannot find as it does a failing disk. */
const DAMAGE = /^Corruption|(?:\.sst|MANIFEST-\d+): No such file/;

function explained(error: Error): Error {
  return DAMAGE.test(error.message) ? new DamageError(`RocksDB says: ${error.message}.`) : error;
}

function call<T>(start: (callback: Callback<T>) => void): Promise<T> {
  return new Promise((resolve, reject) =>
    start((error, result) => (error ? reject(explained(error)) : resolve(result))),
  );
}

/** Background work that outlives its store stops where it is, just as it would if the process had ended. */
const never = (): Promise<never> => new Promise(() => {});

export class RocksDbEngine implements Engine {
  /** Used again, because the garbage collector does not see the memory that a batch holds. */
  private readonly spareBatches: NativeBatch[] = [];
  private closed = false;

  private constructor(
    private readonly database: NativeDatabase,
    private readonly verify: VerificationSwitch | undefined,
  ) {}

  static async open(directory: string): Promise<RocksDbEngine> {
    const database = (createRequire(import.meta.url)('rocksdb') as (location: string) => NativeDatabase)(directory);
    await call((done: Callback) => database.open(OPEN_OPTIONS, done)).catch((error: Error) => {
      throw error.message.includes('LOCK') ? new StoreLockedError(directory) : error;
    });
    const probe = database.iterator({ ...PROBE_OPTIONS });
    const verify = findVerificationSwitch(probe.context);
    await call((done: Callback) => probe.end(done));
    return new RocksDbEngine(database, verify);
  }

  get verifiesScans(): boolean {
    return this.verify !== undefined;
  }

  get(key: Key): Promise<Uint8Array | undefined> {
    if (this.closed) return never();
    return new Promise((resolve, reject) => {
      this.database._get(bytesOf(key), GET_OPTIONS, (error, value) => {
        if (!error) resolve(value);
        else if (error.message.startsWith('NotFound')) resolve(undefined);
        else reject(explained(error));
      });
    });
  }

  cursor({ start, end }: KeyRange, { fillCache = true, maxRows = NO_LIMIT } = {}): Cursor {
    if (this.closed) return { next: never, close() {} };
    const bounds = { gte: bytesOf(start), lt: bytesOf(end) };
    const iterator = this.database.iterator({ ...bounds, highWaterMark: PAGE_BYTES, fillCache, limit: maxRows });
    this.verify?.(iterator.context);
    return {
      next: async (): Promise<StoredRow[]> => {
        if (this.closed) return never();
        const page = await call<[Buffer, Buffer][] | undefined>((done) => iterator.nextPage(done));
        return rowsOf(page ?? []);
      },
      close: () => this.closed || iterator.end(() => {}),
    };
  }

  async write(operations: readonly Operation[], sync: boolean): Promise<void> {
    if (this.closed) return never();
    const batch = this.spareBatches.pop() ?? this.database._chainedBatch();
    let bytes = 0;
    for (const { key, value } of operations) {
      if (value) batch._put(borrowedBytesOf(key), value);
      else batch._del(borrowedBytesOf(key));
      bytes += key.length + (value?.length ?? 0);
    }
    await call((done: Callback) => batch._write({ sync }, done));
    batch._clear();
    if (bytes <= MAX_SPARE_BATCH_BYTES) this.spareBatches.push(batch);
  }

  /** About how much of the files is given to `range`, erased and replaced rows included. */
  fileBytesIn({ start, end }: KeyRange): Promise<number> {
    if (this.closed) return never();
    return call((done) => this.database.approximateSize(bytesOf(start), bytesOf(end), done));
  }

  /** Rewrites the files that hold `range`, without what is erased or replaced. */
  compact({ start, end }: KeyRange): Promise<void> {
    if (this.closed) return never();
    return call((done) => this.database.compactRange(bytesOf(start), bytesOf(end), done));
  }

  close(): Promise<void> {
    this.closed = true;
    return call((done) => this.database.close(done));
  }
}
