/** Whether a cell is one that its column takes. Its type is the caller's business. */
import { isUtf8 } from 'node:buffer';
import { StatusError } from '../../runtime/status.js';
import { COMMIT_TIMESTAMP } from '../../storage/key-encoding.js';
import type { ColumnDefinition } from '../definition.js';
import { MAX_CELL_BYTES, MAX_STRING_CHARACTERS } from '../limits.js';
import type { Column, Table } from '../objects.js';
import type { Cell } from '../rows/cell.js';
import { cellBytes } from '../rows/row-format.js';
import type { Environment } from '../sql-compiler.js';
import { asBuffer } from '../values/bytes.js';
import { formatRfc3339 } from '../values/timestamp.js';
import type { SqlType, Value } from '../values/types.js';

export function checkCell(table: Table, column: Column, cell: Cell, environment: Environment): void {
  checkDomain(table, column, cell, environment);
  if (column.pendingForm?.id === column.id) checkDomain(table, column.pendingForm, cell, environment);
  const bytes = cellBytes(cell, column.type);
  if (bytes > MAX_CELL_BYTES) throw tooLarge(table, column, bytes, MAX_CELL_BYTES);
}

/** The cell may be a STRING where the column says BYTES, or the reverse, while ALTER COLUMN changes its type. */
export function checkDomain(table: Table, column: ColumnDefinition, cell: Cell, environment: Environment): void {
  if (cell === null) {
    if (!column.notNull) return;
    throw refusal(`Cannot specify a null value for column: ${table.name}.${column.name} in table: ${table.name}`);
  }
  if (cell === COMMIT_TIMESTAMP) {
    if (column.allowsCommitTimestamp && relativesAllowCommitTimestamp(table, column)) return;
    throw refusal(
      `Cannot write commit timestamp because the allow_commit_timestamp column option is not set to true for column ${table.name}.${column.name}, or for all corresponding shared key columns in this table's interleaved table hierarchy.`,
    );
  }
  if (column.allowsCommitTimestamp && (cell as bigint) > environment.nowNanos()) {
    throw refusal(`Cannot write timestamps in the future, found: ${formatRfc3339(cell as bigint)}`);
  }
  checkLength(table, column, column.type, cell);
}

function relativesAllowCommitTimestamp(table: Table, { id }: ColumnDefinition): boolean {
  const position = table.keyColumns.findIndex(({ column }) => column.id === id);
  const allows = (relative: Table): boolean => relative.keyColumns[position]?.column.allowsCommitTimestamp ?? true;
  const descendantsAllow = (ancestor: Table): boolean =>
    ancestor.upkeep.children.every((child) => allows(child) && descendantsAllow(child));
  for (let ancestor = table.parent; ancestor; ancestor = ancestor.parent) if (!allows(ancestor)) return false;
  return descendantsAllow(table);
}

function checkLength(table: Table, column: ColumnDefinition, type: SqlType, value: Value): void {
  if (value === null) return;
  if (type.kind === 'ARRAY') {
    for (const element of value as readonly Value[]) checkLength(table, column, type.element, element);
  } else if (type.kind === 'STRING') {
    const limit = column.maxLength ?? MAX_STRING_CHARACTERS;
    const text = typeof value === 'string' ? value : decodeText(table, column, value as Uint8Array);
    const characters = text.length > limit ? characterCount(text) : 0;
    if (characters > limit) throw tooLarge(table, column, characters, limit);
  } else if (type.kind === 'BYTES') {
    const limit = column.maxLength ?? MAX_CELL_BYTES;
    const bytes = Buffer.byteLength(value as string | Uint8Array);
    if (bytes > limit) throw tooLarge(table, column, bytes, limit);
  }
}

function decodeText(table: Table, column: ColumnDefinition, bytes: Uint8Array): string {
  if (!isUtf8(bytes)) throw refusal(`Invalid UTF-8 in a value of column ${table.name}.${column.name}.`);
  return asBuffer(bytes).toString();
}

function characterCount(text: string): number {
  let count = 0;
  for (let i = 0; i < text.length; i += (text.codePointAt(i) ?? 0) > 0xffff ? 2 : 1) count++;
  return count;
}

function tooLarge(table: Table, column: ColumnDefinition, size: number, limit: number): StatusError {
  return refusal(
    `New value exceeds the maximum size limit for this column: ${table.name}.${column.name}, size: ${size}, limit: ${limit}.`,
  );
}

function refusal(message: string): StatusError {
  return new StatusError('FAILED_PRECONDITION', message);
}
