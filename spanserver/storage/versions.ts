/**
 * Rows by timestamp, for one replica.
 *
 *     newest   <key>                        -> timestamp, value or tombstone
 *     history  <key> 0 <replaced at>        -> timestamp, value or tombstone
 *     garbage  <database> <due at> <key>    -> nothing
 *
 * A current read is a get, and a scan passes no history. The garbage queue is in time order, so collection reads only
 * what it removes. Methods that return operations must not run side by side: each builds on the last one's writes.
 */
import { EPOCH, type Timestamp, timestampOf } from '../../timemaster/timestamp.js';
import type { Operation } from './engine.js';
import { databaseOf, decodeUint64, encodeUint32, encodeUint64 } from './key-encoding.js';
import { isPoint, type Key, type KeyRange, keyAfter } from './key-range.js';
import type { Area, DataSpace } from './layout.js';
import { SizeSamples } from './size-samples.js';
import { asBuffer, type Store } from './store.js';
import type { StoredRow } from './write.js';

export interface Version {
  readonly key: Key;
  readonly timestamp: Timestamp;
  /** `null` is a tombstone. */
  readonly value: Uint8Array | null;
}

export interface Page {
  readonly rows: StoredRow[];
  /** Where the rest of the ranges starts, if the page filled up first. */
  readonly resumeAt: Key | undefined;
  /** The latest write that shaped the page, deletions included. */
  readonly newest: Timestamp;
}

export const MAX_PAGE_ROWS = 4096;
const MAX_PAGE_BYTES = 1024 * 1024;
/** Gets that go to the engine's threads together. */
const PARALLEL_GETS = 32;
/** A load or a move usually fills an empty range, and from this many keys on one seek to find that out is worth it. */
const BULK_KEYS = 128;
const HEADER_BYTES = 9;
const HISTORY_SUFFIX_LENGTH = 9;
const GARBAGE_PREFIX_LENGTH = 12;
const NOTHING = new Uint8Array();

export class Versions {
  readonly sizes: SizeSamples;
  private readonly newest: Area;
  private readonly history: Area;
  private readonly garbage: Area;

  constructor(
    private readonly store: Store,
    space: DataSpace,
  ) {
    this.sizes = new SizeSamples(store, space);
    this.newest = space.area('newest');
    this.history = space.area('history');
    this.garbage = space.area('garbage');
  }

  /** The operations that add `versions`. Those of one key come oldest first; one that is already here is skipped. */
  async add(versions: readonly Version[]): Promise<Operation[]> {
    const current = await this.storedFor([...new Set(versions.map(({ key }) => key))]);
    const operations: Operation[] = [];
    for (const version of versions) {
      const { key, timestamp, value } = version;
      const replaced = current.get(key);
      if (replaced && timestampIn(replaced) >= timestamp) continue;
      const stored = encodeVersion(version);
      current.set(key, stored);
      operations.push({ key: this.newest.key(key), value: stored });
      operations.push(...this.sizes.update(key, replaced && decodeVersion(key, replaced).value, value));
      if (replaced) operations.push({ key: this.historyKey(key, timestamp), value: replaced });
      if (replaced || !value) {
        operations.push({ key: this.garbageKey(databaseOf(key), timestamp) + key, value: NOTHING });
      }
    }
    return operations;
  }

  /** Up to `maxRows` rows of some sorted, disjoint ranges as they were at `timestamp`. */
  async read(ranges: readonly KeyRange[], timestamp: Timestamp, maxRows: number): Promise<Page> {
    const rows: StoredRow[] = [];
    let newest = EPOCH;
    let bytes = 0;
    let visited = 0;
    // A row beyond the most that a page may visit says where the next one starts.
    for await (const latest of this.latestIn(ranges, MAX_PAGE_ROWS + 1)) {
      const versions = latest.every((version) => version.timestamp <= timestamp)
        ? latest
        : await Promise.all(latest.map((version) => this.versionAt(version, timestamp)));
      for (const { key, timestamp: writtenAt, value } of versions) {
        if (rows.length >= maxRows || bytes >= MAX_PAGE_BYTES || ++visited > MAX_PAGE_ROWS) {
          return { rows, resumeAt: key, newest };
        }
        if (writtenAt > newest) newest = writtenAt;
        if (!value) continue;
        rows.push({ key, value });
        bytes += key.length + value.length;
      }
    }
    return { rows, resumeAt: undefined, newest };
  }

  async changedAfter(ranges: readonly KeyRange[], timestamp: Timestamp): Promise<boolean> {
    for await (const latest of this.latestIn(ranges)) {
      if (latest.some((version) => version.timestamp > timestamp)) return true;
    }
    return false;
  }

  /** The newest version of each key in some sorted, disjoint ranges, in key order, up to `maxRows` from each range. */
  async *latestIn(ranges: readonly KeyRange[], maxRows?: number): AsyncGenerator<Version[]> {
    for (let next = 0; next < ranges.length; ) {
      const run = ranges.slice(next, next + PARALLEL_GETS);
      const wide = run.findIndex((range) => !isPoint(range));
      if (wide === 0) {
        for await (const page of this.store.pages(this.newest.range(ranges[next++] as KeyRange), { maxRows })) {
          yield page.map((row) => this.versionIn(this.newest, row));
        }
        continue;
      }
      const points = wide < 0 ? run : run.slice(0, wide);
      next += points.length;
      const found = await Promise.all(points.map(({ start }) => this.latest(start)));
      yield found.filter((version) => version !== undefined);
    }
  }

  /** Every retained version in a range that is cut between keys, a page at a time. A key's come oldest first. */
  async *allIn(range: KeyRange): AsyncGenerator<Version[]> {
    // Opened in this order, so that a version which is replaced in between is seen twice rather than never.
    const newest = this.store.cursor(this.newest.range(range));
    try {
      for await (const page of this.store.pages(this.history.range(range))) {
        yield page.map((row) => this.versionIn(this.history, row));
      }
      for (let page = await newest.next(); page.length > 0; page = await newest.next()) {
        yield page.map((row) => this.versionIn(this.newest, row));
      }
    } finally {
      newest.close();
    }
  }

  /** The operations that forget a range's rows altogether, a page at a time. It can be left off and begun again. */
  async *erase(range: KeyRange): AsyncGenerator<Operation[]> {
    for (const area of [this.history, this.newest]) {
      for await (const page of this.store.pages(area.range(range))) {
        yield page.flatMap((row) => {
          const { key, timestamp, value } = this.versionIn(area, row);
          const queued = this.garbageKey(databaseOf(key), timestamp) + key;
          return [{ key: row.key, value: null }, { key: queued, value: null }, ...this.sizes.update(key, value, null)];
        });
      }
    }
  }

  /**
   * The operations that remove some of the versions that no read at `horizon` or later needs, and the time up to which
   * that finishes the job. Nothing is due before `from`.
   */
  async collect(database: number, from: Timestamp, horizon: Timestamp): Promise<[Operation[], Timestamp]> {
    const due: Key[] = [];
    const queue = { start: this.garbageKey(database, from), end: this.garbageKey(database, horizon) };
    for await (const page of this.store.pages(queue)) {
      due.push(...page.map(({ key }) => key));
      if (due.length >= MAX_PAGE_ROWS) break;
    }
    const removals = await Promise.all(due.map((entry) => this.keysFreedBy(entry)));
    const reached = due.length < MAX_PAGE_ROWS ? horizon : this.dueAt(due.at(-1) as Key);
    return [removals.flat().map((key) => ({ key, value: null })), reached];
  }

  private async storedFor(keys: readonly Key[]): Promise<Map<Key, Buffer | undefined>> {
    const stored = new Map<Key, Buffer | undefined>();
    if (keys.length >= BULK_KEYS) {
      const start = keys.reduce((a, b) => (b < a ? b : a));
      const last = keys.reduce((a, b) => (b > a ? b : a));
      if (!(await this.store.first(this.newest.range({ start, end: keyAfter(last) })))) return stored;
    }
    await Promise.all(keys.map(async (key) => stored.set(key, await this.store.get(this.newest.key(key)))));
    return stored;
  }

  private async keysFreedBy(entry: Key): Promise<Key[]> {
    const key = this.garbage.suffixOf(entry).slice(GARBAGE_PREFIX_LENGTH);
    const dueAt = this.dueAt(entry);
    const latest = await this.latest(key);
    const stillDeleted = latest?.value === null && latest.timestamp === dueAt;
    return [entry, this.historyKey(key, dueAt), ...(stillDeleted ? [this.newest.key(key)] : [])];
  }

  private async latest(key: Key): Promise<Version | undefined> {
    const stored = await this.store.get(this.newest.key(key));
    return stored && decodeVersion(key, stored);
  }

  private async versionAt(latest: Version, timestamp: Timestamp): Promise<Version> {
    if (latest.timestamp <= timestamp) return latest;
    const { key } = latest;
    const row = await this.store.first({
      start: this.historyKey(key, timestamp + 1),
      end: this.history.key(`${key}\x01`),
    });
    const older = row && decodeVersion(key, row.value);
    return older && older.timestamp <= timestamp ? older : { key, timestamp: EPOCH, value: null };
  }

  private versionIn(area: Area, { key, value }: StoredRow): Version {
    const suffix = area.suffixOf(key);
    return decodeVersion(area === this.history ? suffix.slice(0, -HISTORY_SUFFIX_LENGTH) : suffix, value);
  }

  private historyKey(key: Key, replacedAt: number): Key {
    return this.history.key(keyAfter(key) + encodeUint64(replacedAt));
  }

  private garbageKey(database: number, dueAt: Timestamp): Key {
    return this.garbage.key(encodeUint32(database) + encodeUint64(dueAt));
  }

  private dueAt(entry: Key): Timestamp {
    return timestampOf(decodeUint64(this.garbage.suffixOf(entry), 4));
  }
}

function encodeVersion({ timestamp, value }: Version): Buffer {
  const stored = Buffer.allocUnsafe(HEADER_BYTES + (value?.length ?? 0));
  stored.writeDoubleBE(timestamp, 0);
  stored[HEADER_BYTES - 1] = value ? 1 : 0;
  if (value) stored.set(value, HEADER_BYTES);
  return stored;
}

function timestampIn(stored: Uint8Array): Timestamp {
  return asBuffer(stored).readDoubleBE(0) as Timestamp;
}

function decodeVersion(key: Key, stored: Uint8Array): Version {
  return {
    key,
    timestamp: timestampIn(stored),
    value: stored[HEADER_BYTES - 1] ? stored.subarray(HEADER_BYTES) : null,
  };
}
