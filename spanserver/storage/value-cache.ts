import type { Operation } from './engine.js';
import type { Key } from './key-range.js';
import { isNewestVersion } from './layout.js';

export const VALUE_CACHE_BYTES = 16 * 1024 * 1024;
const MAX_VALUE_BYTES = 4096;
/** Roughly what an entry costs besides its key and value. */
const ENTRY_OVERHEAD_BYTES = 120;

/** Stands for a get that is under way. A write to its key displaces it, so an outdated result is never kept. */
class Loading {}

/** Null is a key that has no value. A value is held as text, so that it keeps no larger buffer alive. */
type Entry = string | null | Loading;

/**
 * The rows that recent gets found, kept true by every write. A get that the engine serves crosses to another thread
 * and back, which costs more than all else in a one-row read. When the younger of two generations has filled half of
 * the room, the older is dropped: an exact order of use would cost every commit more than it saves.
 */
export class ValueCache {
  private younger = new Map<Key, Entry>();
  private older = new Map<Key, Entry>();
  private youngerBytes = 0;

  constructor(private readonly maxBytes: number) {}

  async get(key: Key, load: (key: Key) => Promise<Buffer | undefined>): Promise<Buffer | undefined> {
    if (!isNewestVersion(key)) return load(key);
    let entry = this.younger.get(key);
    if (entry === undefined) {
      entry = this.older.has(key) ? (this.older.get(key) as Entry) : new Loading();
      this.add(key, entry);
    }
    if (typeof entry === 'string') return Buffer.from(entry, 'latin1');
    if (entry === null) return undefined;
    const value = await load(key);
    if (this.younger.get(key) === entry) this.replace(key, entry, value, 0);
    return value;
  }

  /** Only rows that have been read are kept. Each value starts `offset` bytes into its operation's. */
  noteWritten(operations: readonly Operation[], offset: number): void {
    for (const { key, value } of operations) {
      if (!isNewestVersion(key)) continue;
      const entry = this.younger.get(key);
      if (entry === undefined) this.older.delete(key);
      else this.replace(key, entry, value as Buffer | null, offset);
    }
  }

  private add(key: Key, entry: Entry): void {
    this.older.delete(key);
    this.younger.set(key, entry);
    this.grow(ENTRY_OVERHEAD_BYTES + key.length + sizeOf(entry));
  }

  private replace(key: Key, old: Entry, value: Buffer | null | undefined, offset: number): void {
    if (value && value.length > MAX_VALUE_BYTES) return void this.younger.delete(key);
    const entry = value ? value.toString('latin1', offset) : null;
    this.younger.set(key, entry);
    this.grow(sizeOf(entry) - sizeOf(old));
  }

  private grow(bytes: number): void {
    this.youngerBytes += bytes;
    if (this.youngerBytes <= this.maxBytes / 2) return;
    this.older = this.younger;
    this.younger = new Map();
    this.youngerBytes = 0;
  }
}

const sizeOf = (entry: Entry): number => (typeof entry === 'string' ? entry.length : 0);
