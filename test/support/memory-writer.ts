import { contains, normalizeRanges } from '../../spanserver/storage/key-range.js';
import { stampWrite } from '../../spanserver/storage/write.js';
import { timestampOf } from '../../timemaster/timestamp.js';

/** A Writer and a Snapshot over a Map, with small pages so that paging is exercised. */
export class MemoryWriter {
  timestamp = timestampOf(1_700_000_000_000_000);
  /** How many gets and scans have been made: each could be a round trip. */
  reads = 0;
  /** Stands in for a replica's page processor in `scanThrough`. */
  processPage = (_program, page) => page;

  private committed = new Map();
  private buffered = new Map();

  constructor(private readonly pageRows = 3) {}

  async get(keys) {
    this.reads++;
    return keys.map((key) => this.lookUp(key));
  }

  async *scan(ranges) {
    this.reads++;
    const wanted = normalizeRanges(ranges);
    const rows = this.rows().filter(({ key }) => wanted.some((range) => contains(range, key)));
    for (let first = 0; first < rows.length; first += this.pageRows) yield rows.slice(first, first + this.pageRows);
  }

  async *scanThrough(ranges, program) {
    for await (const page of this.scan(ranges)) yield await this.processPage(program, page);
  }

  async partition(ranges) {
    return [normalizeRanges(ranges)];
  }

  write(write) {
    this.buffered.set(write.key, write);
  }

  async atomically(statement) {
    const before = new Map(this.buffered);
    try {
      return await statement();
    } catch (error) {
      this.buffered = before;
      throw error;
    }
  }

  /** Fills in commit timestamps, a millisecond after the last commit's. */
  commit() {
    this.timestamp = timestampOf(this.timestamp + 1_000);
    for (const write of this.buffered.values()) {
      const { key, value } = stampWrite(write, this.timestamp);
      if (value) this.committed.set(key, value);
      else this.committed.delete(key);
    }
    this.buffered.clear();
    return this.timestamp;
  }

  /** Everything stored, buffered writes included, in key order. */
  rows() {
    const keys = [...new Set([...this.committed.keys(), ...this.buffered.keys()])].sort();
    return keys.map((key) => ({ key, value: this.lookUp(key) })).filter(({ value }) => value);
  }

  private lookUp(key) {
    return this.buffered.has(key) ? (this.buffered.get(key).value ?? undefined) : this.committed.get(key);
  }
}
