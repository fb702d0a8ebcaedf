/**
 * Collections that last long while their entries come and go by the thousand. When V8 tidies a Map it links the old
 * table, entries and all, to the new one. Once a table is in the old generation, that chain keeps all later entries alive
 * until a full collection: about 5 KB for each commit. Starting a new Map now and then cuts the chain.
 *
 * They behave as a Map and a Set do, except that no loop over one may await.
 */
const ADDITIONS_PER_MAP = 512;

export class ChurningMap<K, V> {
  private map = new Map<K, V>();
  private additionsLeft = ADDITIONS_PER_MAP;

  get size(): number {
    return this.map.size;
  }

  get(key: K): V | undefined {
    return this.map.get(key);
  }

  has(key: K): boolean {
    return this.map.has(key);
  }

  set(key: K, value: V): void {
    this.map.set(key, value);
    // Not at once, since a loop may be under way.
    if (--this.additionsLeft === 0) void Promise.resolve().then(() => this.renew());
  }

  delete(key: K): boolean {
    return this.map.delete(key);
  }

  keys(): IterableIterator<K> {
    return this.map.keys();
  }

  values(): IterableIterator<V> {
    return this.map.values();
  }

  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.map.entries();
  }

  private renew(): void {
    this.map = new Map(this.map);
    this.additionsLeft = ADDITIONS_PER_MAP + this.map.size;
  }
}

export class ChurningSet<T> {
  private readonly members = new ChurningMap<T, true>();

  get size(): number {
    return this.members.size;
  }

  has(member: T): boolean {
    return this.members.has(member);
  }

  add(member: T): void {
    this.members.set(member, true);
  }

  delete(member: T): boolean {
    return this.members.delete(member);
  }

  [Symbol.iterator](): IterableIterator<T> {
    return this.members.keys();
  }
}
