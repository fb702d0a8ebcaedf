/**
 * What a pending statement needs done to the rows that were there before it. Writers have honoured it since its
 * version took effect, so one pass over each table after that moment leaves no row out.
 */
import { present } from '../../runtime/invariant.js';
import { StatusError } from '../../runtime/status.js';
import { tableOf } from '../../storage/key-encoding.js';
import type { Reader } from '../../transaction/access.js';
import type { SchemaDefinition, TableDefinition } from '../definition.js';
import type { Database, Host } from '../host.js';
import type { Table } from '../objects.js';
import type { Row } from '../rows/cell.js';
import { describeKey } from '../rows/describe.js';
import { keyCellsOf } from '../rows/keys.js';
import { unmatchedPrefixes } from '../rows/lookup.js';
import type { Value } from '../values/types.js';
import { checkDomain } from '../write/cell-checks.js';
import { referenceValues } from '../write/deferred-checks.js';
import { rulesOf } from '../write/table-rules.js';
import { checkViolated, parentMissing, referencedRowMissing } from '../write/violations.js';
import { reviseRows, rowsOf, type SweptPage } from './sweep.js';

export interface Pass {
  readonly phase: NonNullable<SchemaDefinition['phase']>;
  readonly tableId: number;
}

/** Backfills first. A table that is itself pending has no rows. */
export function passesOf({ tables, indexes }: SchemaDefinition): Pass[] {
  const indexed = new Set(indexes.filter(needsEntries).map(({ tableId }) => tableId));
  const passes = (phase: Pass['phase'], needed: (table: TableDefinition) => boolean): Pass[] =>
    tables.filter((table) => !table.pending && needed(table)).map(({ id }) => ({ phase, tableId: id }));
  return [
    ...passes('backfill', (table) => indexed.has(table.id) || needsCells(table)),
    ...passes('validate', needsValidation),
  ];
}

function needsEntries({ pending, pendingStoredColumnId }: SchemaDefinition['indexes'][number]): boolean {
  return pending === true || pendingStoredColumnId !== undefined;
}

function needsCells({ columns }: TableDefinition): boolean {
  return columns.some(({ id, pending, pendingForm }) => pending || (pendingForm && pendingForm.id !== id));
}

function needsValidation({ columns, checks, foreignKeys, interleave }: TableDefinition): boolean {
  return (
    columns.some(({ id, pendingForm }) => pendingForm?.id === id) ||
    checks.some(({ pending }) => pending) ||
    foreignKeys.some(({ pending, enforced }) => pending && enforced) ||
    interleave?.pending === true
  );
}

/** Doing a page twice does no harm, so a pass can resume from any earlier point. */
export function backfillPage(host: Host, database: Database, table: Table, page: SweptPage): Promise<void> {
  const keys = page.rows.map(({ key }) => key).filter((key) => tableOf(key) === table.id);
  const indexes = table.upkeep.indexes.filter(({ definition }) => needsEntries(definition));
  const rewrites = needsCells(table.definition);
  const columns = table.keyColumns.map(({ column }) => column);
  return reviseRows(host, database, keys, {
    table,
    intent: rewrites ? 'update' : 'check',
    async revise(rows, writer) {
      for (const row of rows) writer.backfill(indexes, row);
      // Any update fills in a pending column, even one that sets nothing.
      if (rewrites)
        await writer.write({ kind: 'update', table, columns, rows: rows.map((row) => keyCellsOf(table, row)) });
    },
  });
}

/** Takes no locks: a row that is valid in the snapshot can only have been replaced by another valid one. */
export async function validatePage(database: Database, table: Table, page: SweptPage): Promise<void> {
  const rows = rowsOf(table, page.rows);
  validateColumns(database, table, rows);
  validateChecks(database, table, rows);
  await validateReferences(page.snapshot, table, rows);
  if (table.definition.interleave?.pending) {
    const parent = present(table.parent, 'parent table');
    const parentKeys = rows.map((row) => keyCellsOf(table, row).slice(0, parent.keyColumns.length));
    const [orphaned] = await unmatchedPrefixes(page.snapshot, parent, parentKeys, {});
    if (orphaned) throw parentMissing(table, orphaned);
  }
}

function validateColumns({ services }: Database, table: Table, rows: readonly Row[]): void {
  for (const { id, position, pendingForm } of table.columns) {
    if (pendingForm?.id !== id) continue;
    for (const row of rows) {
      try {
        checkDomain(table, pendingForm, row[position] ?? null, services.environment);
      } catch (error) {
        if (!(error instanceof StatusError)) throw error;
        const key = describeKey(table, keyCellsOf(table, row));
        throw new StatusError(error.code, `Existing row ${key} does not fit the altered column. ${error.message}`);
      }
    }
  }
}

function validateChecks({ schema, services }: Database, table: Table, rows: readonly Row[]): void {
  for (const { check, expression } of rulesOf(schema, table, services.compiler).checks) {
    const broken =
      check.pending && rows.find((row) => expression.evaluate(row as Value[], services.environment) === false);
    if (broken) throw checkViolated(table, check, keyCellsOf(table, broken));
  }
}

async function validateReferences(reader: Reader, table: Table, rows: readonly Row[]): Promise<void> {
  for (const foreignKey of table.upkeep.references.filter(({ definition }) => definition.pending)) {
    const values = rows
      .map((row) => referenceValues(foreignKey.referencing, row))
      .filter((found) => found !== undefined);
    const [missing] = await unmatchedPrefixes(reader, foreignKey.referenced.lookup, values, {});
    if (missing) throw referencedRowMissing(foreignKey, missing);
  }
}
