import { LRUCache } from 'lru-cache';
import type { Operation } from './engine.js';
import type { Key } from './key-range.js';

export const VALUE_CACHE_BYTES = 16 * 1024 * 1024;
const MAX_VALUE_BYTES = 4096;
/** Roughly what an entry costs besides its key and value. */
const ENTRY_OVERHEAD_BYTES = 150;

/** Stands for a get that is under way. A write to its key displaces it, so an outdated result is never kept. */
class Loading {}

/**
 * What recent gets found, kept true by every write. A get that the engine serves crosses to another thread and back,
 * which costs more than all else in a one-row read. Values are held as text, so that none keeps a larger buffer alive.
 */
export class ValueCache {
  /** `false` is a key that has no value. */
  private readonly entries: LRUCache<Key, string | false | Loading>;

  constructor(maxBytes: number) {
    this.entries = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: (entry, key) =>
        ENTRY_OVERHEAD_BYTES + key.length + (typeof entry === 'string' ? entry.length : 0),
    });
  }

  async get(key: Key, load: (key: Key) => Promise<Buffer | undefined>): Promise<Buffer | undefined> {
    const known = this.entries.get(key);
    if (typeof known === 'string') return Buffer.from(known, 'latin1');
    if (known === false) return undefined;
    const loading = known ?? new Loading();
    this.entries.set(key, loading);
    const value = await load(key);
    if (this.entries.peek(key) === loading) this.keep(key, value, 0);
    return value;
  }

  /** Only keys that have been read are kept. Each value starts `offset` bytes into its operation's. */
  noteWritten(operations: readonly Operation[], offset: number): void {
    for (const { key, value } of operations) if (this.entries.has(key)) this.keep(key, value as Buffer | null, offset);
  }

  private keep(key: Key, value: Buffer | null | undefined, offset: number): void {
    if (!value) this.entries.set(key, false);
    else if (value.length > MAX_VALUE_BYTES) this.entries.delete(key);
    else this.entries.set(key, value.toString('latin1', offset));
  }
}
