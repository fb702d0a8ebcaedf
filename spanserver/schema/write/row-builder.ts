/** Makes whole, valid rows out of the cells that a write gives. */
import { StatusError } from '../../runtime/status.js';
import { COMMIT_TIMESTAMP } from '../../storage/key-encoding.js';
import type { Column, Table } from '../objects.js';
import type { Cell, Row } from '../rows/cell.js';
import type { Environment } from '../sql-compiler.js';
import type { Value } from '../values/types.js';
import { checkCell } from './cell-checks.js';
import type { WriteContext } from './context.js';
import { rulesOf, type TableRules } from './table-rules.js';

/** SQL's DEFAULT, in the place of a value. */
export const DEFAULT_VALUE = Symbol('default value');

export type GivenCell = Cell | typeof DEFAULT_VALUE;

/** Indexed by `Column.position`, with undefined where the write says nothing. */
export type PartialRow = (GivenCell | undefined)[];

export class RowBuilder {
  readonly rules: TableRules;
  private readonly environment: Environment;

  constructor(
    { schema, services }: WriteContext,
    private readonly table: Table,
  ) {
    this.rules = rulesOf(schema, table, services.compiler);
    this.environment = services.environment;
  }

  /** Whether the row's key has parts that `computeKey` must work out first. */
  lacksKey(partial: PartialRow): boolean {
    return this.table.keyColumns.some(({ column }) => column.source && !isGiven(partial[column.position]));
  }

  /** Fills in the key's missing parts, and settles the defaults that they rest on. */
  async computeKey(partial: PartialRow): Promise<void> {
    const needed = new Set(this.table.keyColumns.map(({ column }) => column));
    const generated = this.rules.generated.toReversed().filter(({ column, expression }) => {
      if (!needed.has(column) || isGiven(partial[column.position])) return false;
      for (const input of expression.columns) needed.add(input);
      return true;
    });
    for (const column of needed) {
      if (this.rules.defaults[column.position] && !isGiven(partial[column.position])) {
        partial[column.position] = await this.defaultOf(column);
      }
    }
    for (const { column, expression } of generated.toReversed()) {
      const known = partial.map((cell) => (isGiven(cell) ? cell : null));
      partial[column.position] = await expression.evaluate(known as Value[], this.environment);
    }
  }

  /** The row that results from laying `partial` over `old`, or over the defaults if the row is new. */
  async build(partial: PartialRow, old: Row | undefined): Promise<Row> {
    const { columns } = this.table.upkeep;
    const row: Cell[] = [];
    for (const column of columns) {
      const cell = this.chooseCell(column, partial, old);
      row.push(cell instanceof Promise ? await cell : cell);
    }
    for (const { column, expression } of this.rules.generated) {
      row[column.position] = await expression.evaluate(row as Value[], this.environment);
    }
    for (const column of columns) {
      const cell = row[column.position] ?? null;
      // A pending column may be NULL in the old row only because the backfill has yet to reach it.
      if (!old || cell !== old[column.position] || column.pending)
        checkCell(this.table, column, cell, this.environment);
    }
    return row;
  }

  private chooseCell(column: Column, partial: PartialRow, old: Row | undefined): Cell | Promise<Cell> {
    const given = partial[column.position];
    if (isGiven(given)) return given;
    if (given === DEFAULT_VALUE || !old) return this.defaultOf(column);
    if (column.source?.kind === 'default' && column.source.onUpdateSql && this.setsValue(partial)) {
      return COMMIT_TIMESTAMP;
    }
    return old[column.position] ?? (column.pending ? this.defaultOf(column) : null);
  }

  private setsValue(partial: PartialRow): boolean {
    return this.table.upkeep.valueColumns.some(({ position }) => partial[position] !== undefined);
  }

  private defaultOf({ position }: Column): Cell | Promise<Cell> {
    return this.rules.defaults[position]?.(this.environment) ?? null;
  }
}

function isGiven(cell: GivenCell | undefined): cell is Cell {
  return cell !== undefined && cell !== DEFAULT_VALUE;
}

export function partialRow(table: Table, columns: readonly Column[], cells: readonly GivenCell[]): PartialRow {
  if (cells.length !== columns.length) {
    throw new StatusError(
      'INVALID_ARGUMENT',
      `Mutation column and value size mismatch: Found: ${columns.length} columns and ${cells.length} values`,
    );
  }
  const partial: PartialRow = table.upkeep.columns.map(() => undefined);
  columns.forEach(({ position }, i) => {
    partial[position] = cells[i];
  });
  return partial;
}

/** A key column that the write leaves out is NULL. */
export function givenKey(table: Table, partial: PartialRow): Cell[] {
  return table.keyColumns.map(({ column }) => {
    const cell = partial[column.position];
    return isGiven(cell) ? cell : null;
  });
}
