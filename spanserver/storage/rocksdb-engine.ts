import { createRequire } from 'node:module';
import type { Cursor, Engine, Operation } from './engine.js';
import type { Key, KeyRange } from './key-range.js';
import type { StoredRow } from './write.js';

type Callback<T = void> = (error: Error | null | undefined, result: T) => void;

interface NativeIterator {
  nextPage(callback: Callback<[Buffer, Buffer][] | undefined>): void;
  end(callback: Callback): void;
}

/** The methods with an underscore skip the binding's argument checks, which cost more than a small write. */
interface NativeDatabase {
  open(options: object, callback: Callback): void;
  close(callback: Callback): void;
  iterator(options: object): NativeIterator;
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

function call<T>(start: (callback: Callback<T>) => void): Promise<T> {
  return new Promise((resolve, reject) => start((error, result) => (error ? reject(error) : resolve(result))));
}

/** Background work that outlives its store stops where it is, just as it would if the process had ended. */
const never = (): Promise<never> => new Promise(() => {});

export class RocksDbEngine implements Engine {
  private closed = false;

  private constructor(private readonly database: NativeDatabase) {}

  static async open(directory: string): Promise<RocksDbEngine> {
    const database = (createRequire(import.meta.url)('rocksdb') as (location: string) => NativeDatabase)(directory);
    await call((done: Callback) => database.open(OPEN_OPTIONS, done)).catch((error: Error) => {
      throw error.message.includes('LOCK') ? new StoreLockedError(directory) : error;
    });
    return new RocksDbEngine(database);
  }

  get(key: Key): Promise<Uint8Array | undefined> {
    if (this.closed) return never();
    return new Promise((resolve, reject) => {
      this.database._get(bytesOf(key), GET_OPTIONS, (error, value) => {
        if (!error) resolve(value);
        else if (error.message.startsWith('NotFound')) resolve(undefined);
        else reject(error);
      });
    });
  }

  cursor({ start, end }: KeyRange): Cursor {
    if (this.closed) return { next: never, close() {} };
    const bounds = { gte: bytesOf(start), lt: bytesOf(end) };
    const iterator = this.database.iterator({ ...bounds, highWaterMark: PAGE_BYTES, fillCache: true });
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

  close(): Promise<void> {
    this.closed = true;
    return call((done) => this.database.close(done));
  }
}
