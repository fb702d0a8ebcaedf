import { createRequire } from 'node:module';
import type SortedBTree from 'sorted-btree';
import { StatusError } from '../runtime/status.js';
import { compareKeys, type Key, type KeyRange } from '../storage/key-range.js';
import type { StoredRow, Write } from '../storage/write.js';

// Loaders disagree on what the default import of this CommonJS package is.
const { default: BTree } = createRequire(import.meta.url)('sorted-btree') as typeof SortedBTree;

export const MAX_COMMIT_BYTES = 100 * 1024 * 1024;

const sizeOf = (write: Write | undefined): number => (write ? write.key.length + (write.value?.length ?? 0) : 0);

/** A transaction's writes, in key order, until it commits. */
export class WriteBuffer {
  private readonly writes = new BTree<Key, Write>(undefined, compareKeys);
  private bytes = 0;
  private undo: (readonly [Key, Write | undefined])[] | undefined;

  get(key: Key): Write | undefined {
    return this.writes.get(key);
  }

  all(): Write[] {
    return this.writes.valuesArray();
  }

  add(write: Write): void {
    const replaced = this.writes.get(write.key);
    if (this.bytes + sizeOf(write) - sizeOf(replaced) > MAX_COMMIT_BYTES) {
      throw new StatusError('INVALID_ARGUMENT', 'The transaction exceeds the maximum commit size of 100 MiB.');
    }
    this.undo?.push([write.key, replaced]);
    this.set(write.key, write);
  }

  async atomically<T>(statement: () => Promise<T>): Promise<T> {
    const outer = this.undo;
    const undo: typeof this.undo = [];
    this.undo = undo;
    try {
      const result = await statement();
      for (const step of undo) outer?.push(step);
      return result;
    } catch (error) {
      for (const [key, replaced] of undo.reverse()) this.set(key, replaced);
      throw error;
    } finally {
      this.undo = outer;
    }
  }

  /** `stored`, which is every row of `ranges`, as the transaction sees it. */
  overlay(stored: StoredRow[], ranges: readonly KeyRange[]): StoredRow[] {
    if (this.writes.size === 0) return stored;
    const own = ranges.flatMap(({ start, end }) => this.writes.getRange(start, end));
    if (own.length === 0) return stored;
    const written = own.flatMap(([key, { value }]) => (value ? [{ key, value }] : []));
    return [...stored.filter(({ key }) => !this.writes.has(key)), ...written].sort((a, b) => compareKeys(a.key, b.key));
  }

  private set(key: Key, write: Write | undefined): void {
    this.bytes += sizeOf(write) - sizeOf(this.writes.get(key));
    if (write) this.writes.set(key, write);
    else this.writes.delete(key);
  }
}
