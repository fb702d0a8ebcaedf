import { StatusError } from '../../runtime/status.js';
import type { Column, Table } from '../objects.js';
import type { GivenCell } from './row-builder.js';
import type { TableRules } from './table-rules.js';

export interface WriteRequest {
  readonly kind: 'insert' | 'update' | 'insert-or-update' | 'insert-or-ignore' | 'replace';
  readonly table: Table;
  /** An update finds its rows by the key columns among these. */
  readonly columns: readonly Column[];
  /** Values must already have their columns' types. */
  readonly rows: readonly (readonly GivenCell[])[];
}

/** Refuses a list of columns that no values could make right. */
export function checkColumnList(request: WriteRequest, rules: TableRules): void {
  const { kind, table, columns } = request;
  const given = new Set<Column>();
  for (const column of columns) {
    if (given.has(column)) throw new StatusError('INVALID_ARGUMENT', `Multiple values for column ${column.name}.`);
    given.add(column);
    if (column.source?.kind === 'generated' && (kind !== 'update' || column.keyPosition === undefined)) {
      throw new StatusError(
        'FAILED_PRECONDITION',
        `Cannot write into generated column \`${table.name}.${column.name}\`.`,
      );
    }
  }
  checkKeyIsKnown(request, rules, given);
  const missing = table.columns.find(
    (column) =>
      column.notNull && !column.source && !given.has(column) && (kind !== 'update' || column.keyPosition !== undefined),
  );
  if (missing) {
    throw new StatusError(
      'FAILED_PRECONDITION',
      `A new row in table ${table.name} does not specify a non-null value for NOT NULL column: ${missing.name}`,
    );
  }
}

function checkKeyIsKnown({ kind, table }: WriteRequest, rules: TableRules, given: ReadonlySet<Column>): void {
  const isKnown = (column: Column): boolean => {
    if (given.has(column)) return true;
    const generated = rules.generated.find((entry) => entry.column === column);
    return generated ? generated.expression.columns.every(isKnown) : column.source !== undefined && kind !== 'update';
  };
  const unknown = table.keyColumns.find(({ column }) => column.source && !isKnown(column))?.column;
  if (!unknown) return;
  const name = `\`${table.name}.${unknown.name}\``;
  throw new StatusError(
    'FAILED_PRECONDITION',
    unknown.source?.kind === 'generated'
      ? `The value of generated primary key column ${name} cannot be evaluated unless all the columns that it depends on are specified.`
      : `Implicit use of primary key default value for column ${name} is not allowed in UPDATE mutations. The column must have a specific value.`,
  );
}

/** Whether the outcome is the same whatever the row held before, so that it need not be read. */
export function isBlind({ kind, table, columns }: WriteRequest): boolean {
  if (table.upkeep.indexes.length > 0) return false;
  if (kind === 'replace') return true;
  return (
    kind === 'insert-or-update' &&
    table.upkeep.valueColumns.every((column) => column.source?.kind === 'generated' || columns.includes(column))
  );
}
