import { EPOCH, latestOf, type Timestamp } from '../../timemaster/timestamp.js';
import { databaseRange } from '../storage/key-encoding.js';
import {
  covers,
  firstEndingAfter,
  type KeyRange,
  normalizeRanges,
  overlapsAny,
  subtractRange,
} from '../storage/key-range.js';
import type { Directive, Lineage, MoveId, SchemaVersion } from './commands.js';
import { staleSchema, wrongGroup } from './protocol.js';

export interface StoredHoldings {
  readonly spans: readonly KeyRange[];
  readonly orphans: readonly KeyRange[];
  readonly imports: readonly (readonly [MoveId, KeyRange])[];
  readonly lineages: readonly Lineage[];
}

const newestVersion = (lineage: Lineage | undefined): Timestamp => lineage?.versions.at(-1) ?? EPOCH;

/** Which keys a group owns, and under which schema versions. An owner serves its keys at every retained timestamp. */
export class Holdings {
  spans: readonly KeyRange[];
  /** Ranges whose rows are still here but belong to nobody. */
  orphans: readonly KeyRange[];
  readonly imports: Map<MoveId, KeyRange>;
  readonly lineages: Map<number, Lineage>;

  constructor(stored: StoredHoldings = { spans: [], orphans: [], imports: [], lineages: [] }) {
    this.spans = stored.spans;
    this.orphans = stored.orphans;
    this.imports = new Map(stored.imports);
    this.lineages = new Map(stored.lineages.map((lineage) => [lineage.database, lineage]));
  }

  toStored(): StoredHoldings {
    return {
      spans: this.spans,
      orphans: this.orphans,
      imports: [...this.imports],
      lineages: [...this.lineages.values()],
    };
  }

  owns(range: KeyRange): boolean {
    const span = this.spans[firstEndingAfter(this.spans, range.start)];
    return span !== undefined && covers(span, range);
  }

  requireOwned(ranges: readonly KeyRange[]): void {
    if (!ranges.every((range) => this.owns(range))) throw wrongGroup();
  }

  newestVersionOf(database: number): Timestamp {
    return newestVersion(this.lineages.get(database));
  }

  requireVersionAt({ database, version }: SchemaVersion, timestamp: Timestamp): void {
    if (this.lineages.get(database)?.versions.findLast((since) => since <= timestamp) !== version) throw staleSchema();
  }

  apply(directives: readonly Directive[], timestamp: Timestamp): void {
    for (const directive of directives) {
      switch (directive.kind) {
        case 'change-schema':
          this.learn({ ...directive.lineage, versions: [...directive.lineage.versions, timestamp] });
          break;
        case 'acquire':
          this.spans = normalizeRanges([...this.spans, directive.range]);
          if (directive.move) this.imports.delete(directive.move);
          if (directive.lineage) this.learn(directive.lineage);
          break;
        case 'release':
          this.spans = subtractRange(this.spans, directive.range);
          this.orphan(directive.range);
      }
    }
    this.forgetUnheldDatabases();
  }

  /** Spans, orphans and imports never overlap, or a purge would erase rows that are wanted. */
  isVacant(range: KeyRange): boolean {
    return !overlapsAny(normalizeRanges([...this.spans, ...this.orphans, ...this.imports.values()]), range);
  }

  abandonImport(move: MoveId): void {
    const range = this.imports.get(move);
    if (range) this.orphan(range);
    this.imports.delete(move);
  }

  purged(range: KeyRange): void {
    this.orphans = subtractRange(this.orphans, range);
  }

  /** A move and a schema change can be resolved here in either order, so the newer knowledge wins. */
  learn(lineage: Lineage): void {
    const known = this.lineages.get(lineage.database);
    const newer = known && newestVersion(known) > newestVersion(lineage) ? known : lineage;
    const collectedBefore = latestOf(lineage.collectedBefore, known?.collectedBefore ?? EPOCH);
    this.lineages.set(lineage.database, { ...newer, collectedBefore });
  }

  private orphan(range: KeyRange): void {
    this.orphans = normalizeRanges([...this.orphans, range]);
  }

  private forgetUnheldDatabases(): void {
    const held = normalizeRanges([...this.spans, ...this.imports.values()]);
    for (const database of this.lineages.keys()) {
      if (!overlapsAny(held, databaseRange(database))) this.lineages.delete(database);
    }
  }
}
