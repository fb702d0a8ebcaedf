/** The paper's location proxy: a cache of the span map, read again when a group says that keys are not its own. */
import { LRUCache } from 'lru-cache';
import type { Cancellation } from '../runtime/cancellation.js';
import { type Clocks, requireTime } from '../runtime/time-waits.js';
import { databaseOf, databaseRange, TREE_PREFIX_LENGTH } from '../storage/key-encoding.js';
import { clipRanges, firstEndingAfter, intersect, type Key, type KeyRange } from '../storage/key-range.js';
import { MAX_PAGE_ROWS } from '../storage/versions.js';
import { ROOT_GROUP, SYSTEM_DATABASE } from '../tablet/commands.js';
import { READ, staleSchema } from '../tablet/protocol.js';
import type { Router } from './router.js';
import { decodeSpan, type Span, spanRows } from './span-map.js';

const MAX_CACHED_TREES = 100_000;
const ROOT_SPANS: readonly Span[] = [{ ...databaseRange(SYSTEM_DATABASE), group: ROOT_GROUP }];

const treeOf = (key: Key): Key => key.slice(0, TREE_PREFIX_LENGTH);

export class Locator {
  private readonly trees = new LRUCache<Key, { readonly spans: readonly Span[]; doubted: boolean }>({
    // Unlike `max`, this sets no memory aside at the start.
    maxSize: MAX_CACHED_TREES,
    sizeCalculation: () => 1,
  });
  private readonly loading = new Map<Key, Promise<readonly Span[]>>();

  constructor(
    private readonly clocks: Clocks,
    private readonly router: Router,
  ) {}

  /** Cuts sorted, disjoint ranges where their group changes. A range must not reach from one tree into another. */
  async split(ranges: readonly KeyRange[], cancellation?: Cancellation): Promise<Span[]> {
    const pieces: Span[] = [];
    for (const range of ranges) {
      const spans = this.cached(range.start) ?? (await this.load(treeOf(range.start), cancellation));
      // A tree without spans was dropped, and its rows reclaimed.
      if (spans.length === 0) throw staleSchema();
      for (let i = firstEndingAfter(spans, range.start); i < spans.length; i++) {
        const span = spans[i] as Span;
        const shared = intersect(span, range);
        if (!shared) break;
        pieces.push({ start: shared.start, end: shared.end, group: span.group });
      }
    }
    return pieces;
  }

  /** Has the spans of these ranges read again before their next use. */
  doubt(ranges: readonly KeyRange[]): void {
    for (const { start } of ranges) {
      const tree = this.trees.peek(treeOf(start));
      if (tree) tree.doubted = true;
    }
  }

  private cached(key: Key): readonly Span[] | undefined {
    if (databaseOf(key) === SYSTEM_DATABASE) return ROOT_SPANS;
    const tree = this.trees.get(treeOf(key));
    return tree?.doubted ? undefined : tree?.spans;
  }

  private load(tree: Key, cancellation: Cancellation | undefined): Promise<readonly Span[]> {
    let loading = this.loading.get(tree);
    if (!loading) {
      loading = this.read(tree).finally(() => this.loading.delete(tree));
      this.loading.set(tree, loading);
    }
    return cancellation ? cancellation.race(loading) : loading;
  }

  private async read(tree: Key): Promise<readonly Span[]> {
    const timestamp = requireTime(this.clocks.time).latest;
    const spans: Span[] = [];
    const all = spanRows(tree);
    for (let ranges = [all]; ranges.length > 0; ) {
      const request = { group: ROOT_GROUP, schema: undefined, ranges, timestamp, maxRows: MAX_PAGE_ROWS };
      const { rows, resumeAt } = await this.router.callNearest(READ, request);
      spans.push(...rows.map(decodeSpan));
      ranges = resumeAt === undefined ? [] : clipRanges(ranges, { start: resumeAt, end: all.end });
    }
    if (spans.length > 0) this.trees.set(tree, { spans, doubted: false });
    return spans;
  }
}
