import { createRequire } from 'node:module';
import type { Engine, Operation } from '../../spanserver/storage/engine.js';
import { compareKeys } from '../../spanserver/storage/key-range.js';
import type { SimulatedProcess } from './process.js';
import type { Random } from './random.js';

const BTree = createRequire(import.meta.url)('sorted-btree').default;

function apply(tree, operations: readonly Operation[]) {
  for (const { key, value } of operations) {
    if (value) tree.set(key, value);
    else tree.delete(key);
  }
}

/** A store that keeps, across a crash, its synced batches and some number of the ones after. */
export class SimulatedDisk {
  contents = new BTree(undefined, compareKeys);
  /** Makes every operation this many times slower. */
  slowdown = 1;
  isShort = false;
  /** Set by a test that has changed what it holds. */
  isDamaged = false;
  private synced = this.contents.clone();
  private unsynced: (readonly Operation[])[] = [];

  constructor(
    private readonly random: Random,
    private readonly honoursSync = true,
  ) {}

  losePower() {
    for (const batch of this.unsynced.slice(0, this.random.below(this.unsynced.length + 1))) apply(this.synced, batch);
    this.contents = this.synced.clone();
    this.unsynced = [];
  }

  open(process: SimulatedProcess): Engine {
    const later = <T>(mostMs: number, result: () => T) =>
      new Promise<T>((resolve) =>
        process.after(this.random.between(0.02, mostMs) * this.slowdown, () => resolve(result())),
      );
    return {
      get: (key) => later(0.1, () => this.contents.get(key)),
      cursor: ({ start, end }, { maxRows = Number.POSITIVE_INFINITY } = {}) => {
        const snapshot = this.contents.clone();
        let [from, left] = [start, maxRows];
        const page = () => {
          const rows = snapshot.getRange(from, end, false, this.random.pick([1, 5, 50, 500])).slice(0, left);
          left -= rows.length;
          if (rows.length > 0) from = `${rows.at(-1)[0]}\x00`;
          return rows.map(([key, value]) => ({ key, value }));
        };
        return { next: () => later(0.1, page), close() {} };
      },
      write: (operations, sync) => {
        this.unsynced.push(operations);
        return later(sync ? 1.5 : 0.2, () => {
          apply(this.contents, operations);
          if (sync && this.honoursSync) for (const batch of this.unsynced.splice(0)) apply(this.synced, batch);
        });
      },
      close: async () => {},
    };
  }
}
