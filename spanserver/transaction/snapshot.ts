import type { Timestamp } from '../../timemaster/timestamp.js';
import { hasDetail } from '../runtime/status.js';
import { type Key, type KeyRange, normalizeRanges } from '../storage/key-range.js';
import type { StoredRow } from '../storage/write.js';
import type { SchemaVersion } from '../tablet/commands.js';
import { READ } from '../tablet/protocol.js';
import type { ReadOptions, ScanOptions, Snapshot } from './access.js';
import type { Gateway } from './gateway.js';
import { type FetchPage, RoutedReads } from './routed-reads.js';

/** The paper's snapshot read: at one timestamp, without locks, from the nearest replica that is up to date. */
export class RoutedSnapshot implements Snapshot {
  schemaConfirmed = false;

  constructor(
    private readonly gateway: Gateway,
    private readonly schema: SchemaVersion | undefined,
    readonly timestamp: Timestamp,
  ) {}

  async get(keys: readonly Key[], options: ReadOptions = {}): Promise<(Uint8Array | undefined)[]> {
    const found = await this.reads(options).get(keys);
    return keys.map((key) => found.get(key));
  }

  async *scan(ranges: readonly KeyRange[], options: ScanOptions = {}): AsyncGenerator<StoredRow[]> {
    for await (const { rows } of this.reads(options).pages(ranges, options.expectedRows))
      if (rows.length > 0) yield rows;
  }

  async *scanThrough(
    ranges: readonly KeyRange[],
    program: unknown,
    options: ScanOptions = {},
  ): AsyncGenerator<unknown> {
    for await (const { processed } of this.reads(options, program).pages(ranges, options.expectedRows)) yield processed;
  }

  async partition(ranges: readonly KeyRange[]): Promise<KeyRange[][]> {
    const parts: KeyRange[][] = [];
    const pieces = await this.reads({}).split(normalizeRanges(ranges));
    pieces.forEach(({ start, end, group }, i) => {
      if (group !== pieces[i - 1]?.group) parts.push([]);
      parts.at(-1)?.push({ start, end });
    });
    return parts;
  }

  fetcher({ cancellation }: ReadOptions, program?: unknown): FetchPage {
    const { router } = this.gateway;
    return async (group, ranges, maxRows) => {
      const request = { group, schema: this.schema, ranges, maxRows, timestamp: this.timestamp, program };
      const page = await router.callNearest(READ, request, cancellation).catch((error: unknown) => {
        // A follower may be safe at this timestamp, and not yet have applied the move that brought the keys.
        if (hasDetail(error, 'wrong-group')) return router.callLeader(READ, request, cancellation);
        throw error;
      });
      this.schemaConfirmed = true;
      return page;
    };
  }

  private reads(options: ReadOptions, program?: unknown): RoutedReads {
    return new RoutedReads(this.gateway, this.fetcher(options, program), options.cancellation);
  }
}
