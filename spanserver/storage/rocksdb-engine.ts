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

/** The methods with an underscore skip the binding's argument checks, which cost more than a small write. */
interface NativeDatabase {
  open(options: object, callback: Callback): void;
  close(callback: Callback): void;
  iterator(options: object): NativeIterator;
  approximateSize(start: Buffer, end: Buffer, callback: Callback<number>): void;
  compactRange(start: Buffer, end: Buffer, callback: Callback): void;
  _get(key: Buffer, options: object, callback: Callback<Buffer>): void;
  _batch(operations: object[], options: object, callback: Callback): void;
}

const MIB = 1024 * 1024;
const OPEN_OPTIONS = { cacheSize: 32 * MIB, writeBufferSize: 16 * MIB };
const GET_OPTIONS = { asBuffer: true, fillCache: true };
const PAGE_BYTES = 128 * 1024;

export class StoreLockedError extends Error {
  constructor(readonly directory: string) {
    super(`Another process is using the store in ${directory}.`);
    this.name = 'StoreLockedError';
  }
}

const bytesOf = (key: Key): Buffer => Buffer.from(key, 'latin1');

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

  cursor({ start, end }: KeyRange, { fillCache = true } = {}): Cursor {
    if (this.closed) return { next: never, close() {} };
    const bounds = { gte: bytesOf(start), lt: bytesOf(end) };
    const iterator = this.database.iterator({ ...bounds, highWaterMark: PAGE_BYTES, fillCache });
    this.verify?.(iterator.context);
    return {
      next: async (): Promise<StoredRow[]> => {
        if (this.closed) return never();
        const page = await call<[Buffer, Buffer][] | undefined>((done) => iterator.nextPage(done));
        return (page ?? []).map(([key, value]) => ({ key: key.toString('latin1'), value }));
      },
      close: () => this.closed || iterator.end(() => {}),
    };
  }

  write(operations: readonly Operation[], sync: boolean): Promise<void> {
    if (this.closed) return never();
    const batch = operations.map(({ key, value }) => ({ type: value ? 'put' : 'del', key: bytesOf(key), value }));
    return call((done) => this.database._batch(batch, { sync }, done));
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
