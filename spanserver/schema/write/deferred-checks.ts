/**
 * CHECK, UNIQUE and foreign keys need hold only at the end of a statement, or of a commit's mutations. Writes leave
 * a note here of what they may have broken, and the notes are followed up in a few batched reads.
 */
import type { Key } from '../../storage/key-range.js';
import type { ReadOptions } from '../../transaction/access.js';
import type { ForeignKey, ForeignKeyEnd, Index, Table } from '../objects.js';
import { cellsOf, type Row } from '../rows/cell.js';
import { encodeKey, keyCellsOf } from '../rows/keys.js';
import { keysWithPrefixes, type Prefix, unmatchedPrefixes } from '../rows/lookup.js';
import type { Value } from '../values/types.js';
import type { WriteContext } from './context.js';
import type { RowStore } from './row-store.js';
import { rulesOf } from './table-rules.js';
import { checkViolated, duplicateIndexKey, referencedRowMissing, stillReferenced } from './violations.js';

/** Values of a foreign key that a referencing row has taken on, or that a referenced row has given up. */
interface Reference {
  readonly values: Prefix;
  readonly released: boolean;
}

/** For each subject, at most one note per key. */
class Notes<Subject, Note> {
  readonly bySubject = new Map<Subject, Map<Key, Note>>();

  add(subject: Subject, key: Key, note: Note): void {
    this.bySubject.set(subject, (this.bySubject.get(subject) ?? new Map<Key, Note>()).set(key, note));
  }
}

export class DeferredChecks {
  /** The last form of each row written to a table with CHECK constraints, or null once it is deleted. */
  private readonly rows = new Notes<Table, Row | null>();
  private readonly uniqueKeys = new Notes<Index, Prefix>();
  private readonly references = new Notes<ForeignKey, Reference>();
  private readonly readOptions: ReadOptions;

  constructor(
    private readonly context: WriteContext,
    private readonly store: RowStore,
  ) {
    this.readOptions = { intent: 'check', cancellation: context.cancellation };
  }

  /** `old` is absent for a new row and `row` for a deleted one. */
  noteChange(table: Table, key: Key, old: Row | undefined, row: Row | undefined): void {
    const { checks, references, referencedBy } = table.upkeep;
    if (checks.length > 0) this.rows.add(table, key, row ?? null);
    for (const foreignKey of references) this.noteReference(foreignKey, false, row, old);
    for (const foreignKey of referencedBy) this.noteReference(foreignKey, true, old, row);
  }

  noteIndexKey(index: Index, row: Row): void {
    if (!index.unique) return;
    const declared = keyCellsOf(index, row).slice(0, index.declaredKeyLength);
    this.uniqueKeys.add(index, encodeKey(index, declared), declared);
  }

  async verify(): Promise<void> {
    for (const [table, rows] of this.rows.bySubject) await this.verifyChecks(table, rows.values());
    if (this.uniqueKeys.bySubject.size + this.references.bySubject.size === 0) return;
    // Every read ends before the first failure is reported, so that the same writes always get the same error.
    const outcomes = await Promise.allSettled([
      ...[...this.uniqueKeys.bySubject].map(([index, keys]) => this.verifyUnique(index, [...keys.values()])),
      ...[...this.references.bySubject].map(([foreignKey, notes]) => this.verifyReferences(foreignKey, notes)),
    ]);
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  /** Notes the values that `holder` has at one end of the key, unless `other` has the same. */
  private noteReference(foreignKey: ForeignKey, released: boolean, holder?: Row, other?: Row): void {
    const end = released ? foreignKey.referenced : foreignKey.referencing;
    const values = holder && referenceValues(end, holder);
    if (!values) return;
    const { lookup } = foreignKey.referenced;
    const key = encodeKey(lookup, values);
    if (other && encodeKey(lookup, cellsOf(other, end.columns)) === key) return;
    this.references.add(foreignKey, key, { values, released });
  }

  private async verifyChecks(table: Table, rows: Iterable<Row | null>): Promise<void> {
    const { schema, services } = this.context;
    const { checks } = rulesOf(schema, table, services.compiler);
    for (const row of rows) {
      if (!row) continue;
      await this.store.pace();
      for (const { check, expression } of checks) {
        if (expression.evaluate(row as Value[], services.environment) !== false) continue;
        throw checkViolated(table, check, keyCellsOf(table, row));
      }
    }
  }

  /** The scan locks each key's range, so that two transactions cannot both be the first to take it. */
  private async verifyUnique(index: Index, keys: readonly Prefix[]): Promise<void> {
    let previous: Key | undefined;
    for await (const entry of keysWithPrefixes(this.context.writer, index, keys, this.readOptions)) {
      const declared = entry.slice(0, index.declaredKeyLength);
      const key = encodeKey(index, declared);
      if (key === previous) throw duplicateIndexKey(index, declared);
      previous = key;
    }
  }

  /** However the values came to be noted, they are wrong only if some row refers to them and none has them. */
  private async verifyReferences(foreignKey: ForeignKey, notes: ReadonlyMap<Key, Reference>): Promise<void> {
    const { referencing, referenced } = foreignKey;
    const missing = await this.missingFrom(referenced, notes);
    for await (const key of keysWithPrefixes(this.context.writer, referencing.lookup, missing, this.readOptions)) {
      const values = key.slice(0, referencing.columns.length);
      const violation = notes.get(encodeKey(referenced.lookup, values))?.released
        ? stillReferenced
        : referencedRowMissing;
      throw violation(foreignKey, values);
    }
  }

  private async missingFrom({ lookup }: ForeignKeyEnd, notes: ReadonlyMap<Key, Reference>): Promise<Prefix[]> {
    if (lookup.kind === 'index') {
      const wanted = [...notes.values()].map(({ values }) => values);
      return unmatchedPrefixes(this.context.writer, lookup, wanted, this.readOptions);
    }
    await this.store.load([...notes.keys()], 'check');
    return [...notes].filter(([key]) => !this.store.exists(key)).map(([, { values }]) => values);
  }
}

/** Undefined if one of them is NULL: such a row neither refers to anything nor can be referred to. */
export function referenceValues({ columns }: ForeignKeyEnd, row: Row): Prefix | undefined {
  const values = cellsOf(row, columns);
  return values.includes(null) ? undefined : values;
}
