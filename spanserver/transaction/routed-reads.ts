/** Spreads reads over the groups that own their keys, and follows keys that have moved. */
import { Backoff } from '../location/backoff.js';
import type { Span } from '../location/span-map.js';
import type { GroupId } from '../paxos/configuration.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { hasDetail } from '../runtime/status.js';
import { databaseOf } from '../storage/key-encoding.js';
import { clipRanges, END_OF_KEYS, type Key, type KeyRange, normalizeRanges, pointRange } from '../storage/key-range.js';
import { MAX_PAGE_ROWS } from '../storage/versions.js';
import type { PageResponse } from '../tablet/protocol.js';
import type { Gateway } from './gateway.js';

/** One request names no more ranges than a page can answer for. */
const MAX_RANGES = MAX_PAGE_ROWS;
const PAGE_GROWTH = 4;

export type FetchPage = (group: GroupId, ranges: readonly KeyRange[], maxRows: number) => Promise<PageResponse>;

export interface RoutedPage extends PageResponse {
  /** The page has every row of these. */
  readonly covered: readonly KeyRange[];
}

export function rangesByGroup(pieces: readonly Span[]): Map<GroupId, KeyRange[]> {
  const groups = new Map<GroupId, KeyRange[]>();
  for (const { start, end, group } of pieces) {
    const ranges = groups.get(group);
    if (ranges) ranges.push({ start, end });
    else groups.set(group, [{ start, end }]);
  }
  return groups;
}

export class RoutedReads {
  constructor(
    private readonly gateway: Gateway,
    private readonly fetch: FetchPage,
    private readonly cancellation: Cancellation | undefined,
  ) {}

  async get(keys: readonly Key[]): Promise<Map<Key, Uint8Array>> {
    const found = new Map<Key, Uint8Array>();
    const ranges = normalizeRanges(keys.map(pointRange));
    const shares = ranges.length > 1 ? rangesByGroup(await this.split(ranges)).values() : [ranges];
    const readShare = async (share: readonly KeyRange[]): Promise<void> => {
      for (let rest = share; rest.length > 0; ) {
        const page = await this.firstPage(rest, MAX_PAGE_ROWS);
        for (const { key, value } of page.rows) found.set(key, value);
        rest = remainderAfter(page, rest);
      }
    };
    await Promise.all([...shares].map(readShare));
    return found;
  }

  async *pages(ranges: readonly KeyRange[], expectedRows = MAX_PAGE_ROWS): AsyncGenerator<RoutedPage> {
    let maxRows = Math.max(1, expectedRows);
    for (let rest = normalizeRanges(ranges); rest.length > 0; maxRows *= PAGE_GROWTH) {
      const page = await this.firstPage(rest, Math.min(maxRows, MAX_PAGE_ROWS));
      yield page;
      rest = remainderAfter(page, rest);
    }
  }

  split(ranges: readonly KeyRange[]): Promise<Span[]> {
    return this.gateway.locator.split(ranges, this.cancellation).catch((error: unknown) => {
      throw this.noted(error, ranges);
    });
  }

  /** A page from the start of `ranges`, which goes no further than the first group's keys do. */
  private async firstPage(ranges: readonly KeyRange[], maxRows: number): Promise<RoutedPage> {
    const backoff = new Backoff(this.gateway.runtime, this.cancellation);
    for (;;) {
      const pieces = await this.split(ranges.slice(0, MAX_RANGES));
      const { group } = pieces[0] as Span;
      const run = pieces.findIndex((piece) => piece.group !== group);
      const asked = (run < 0 ? pieces : pieces.slice(0, run)).map(({ start, end }) => ({ start, end }));
      try {
        const page = await this.fetch(group, asked, maxRows);
        return {
          covered: page.resumeAt === undefined ? asked : clipRanges(asked, { start: '', end: page.resumeAt }),
          ...page,
        };
      } catch (error) {
        if (!hasDetail(error, 'wrong-group')) throw this.noted(error, ranges);
        this.gateway.locator.doubt(asked);
        await backoff.after(error);
      }
    }
  }

  private noted(error: unknown, [range]: readonly KeyRange[]): unknown {
    if (range && hasDetail(error, 'stale-schema')) this.gateway.onStaleSchema(databaseOf(range.start));
    return error;
  }
}

function remainderAfter({ covered }: RoutedPage, ranges: readonly KeyRange[]): KeyRange[] {
  return clipRanges(ranges, { start: covered.at(-1)?.end ?? '', end: END_OF_KEYS });
}
