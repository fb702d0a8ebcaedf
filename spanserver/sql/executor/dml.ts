/** A DML statement reads all that it needs before it writes, so it never sees its own changes. */
import { StatusError } from '../../runtime/status.js';
import { MAX_MUTATIONS } from '../../schema/limits.js';
import type { Table } from '../../schema/objects.js';
import { type Cell, cellsOf } from '../../schema/rows/cell.js';
import { describeKey } from '../../schema/rows/describe.js';
import { encodeKey, keyCellsOf } from '../../schema/rows/keys.js';
import { pendingTimestampError } from '../../schema/rows/row-decoder.js';
import { approximateSize } from '../../schema/values/size.js';
import type { Value } from '../../schema/values/types.js';
import { DEFAULT_VALUE, type GivenCell } from '../../schema/write/row-builder.js';
import type { RowWriter, WrittenRow } from '../../schema/write/row-writer.js';
import { COMMIT_TIMESTAMP } from '../../storage/key-encoding.js';
import { type Assignment, type Dml, isExpr, type Returning } from '../plan/statement.js';
import type { Row } from './context.js';
import type { RunFrame } from './execution.js';
import { type Layout, layoutOf } from './expressions.js';
import { compileOutput } from './operators.js';
import { compileRow, type Waiting } from './waiting-expressions.js';

interface DmlResult {
  readonly rowCount: number;
  /** Those of THEN RETURN. */
  readonly rows: readonly Row[];
}

export type DmlOperator = (frame: RunFrame, writer: RowWriter) => Promise<DmlResult>;

function compileCells(assignments: readonly Assignment[], layout: Layout): Waiting<GivenCell[]> {
  const evaluate = compileRow(assignments.filter(isExpr), layout);
  const markers = assignments.map(({ kind }) =>
    kind === 'default' ? DEFAULT_VALUE : kind === 'commit-timestamp' ? COMMIT_TIMESTAMP : undefined,
  );
  if (markers.every((marker) => marker === undefined)) return evaluate;
  return async (row, frame) => {
    const values = (await evaluate(row, frame)).values();
    return markers.map((marker): GivenCell => marker ?? values.next().value ?? null);
  };
}

export function compileDml(dml: Dml): DmlOperator {
  const source = compileOutput(dml.source);
  const layout = layoutOf(dml.source.columns);
  const makers = dml.rows.map((assignments) => compileCells(assignments, layout));
  const apply = dml.action === 'delete' ? compileDelete(dml) : compileWrite(dml, dml.action);

  return async (frame, writer) => {
    const { context } = frame;
    context.rowWriter = writer;
    const rows: GivenCell[][] = [];
    for await (const batch of source(frame)) {
      for (const row of batch) {
        for (const make of makers) {
          const cells = await make(row, frame);
          context.memory.take(approximateSize(cells as Value[]));
          rows.push(cells);
          if (context.isDueAfterRow()) await context.pause();
        }
      }
      // The writer refuses so many, and there is no need to read on to find how many more there are.
      if (rows.length > MAX_MUTATIONS) break;
    }
    const result = await apply(rows, frame, writer);
    await writer.finish();
    return result;
  };
}

type Apply = (rows: readonly GivenCell[][], frame: RunFrame, writer: RowWriter) => Promise<DmlResult>;

/** Each row is the key, and then the columns that THEN RETURN reads. */
function compileDelete({ table, returning }: Dml): Apply {
  const keyLength = table.keyColumns.length;
  const returned = returning && compileReturning(table, returning);
  return async (rows, frame, writer) => {
    await writer.delete(table, { keys: rows.map((row) => row.slice(0, keyLength) as Value[]) });
    const deleted = rows.map((row) => ({ action: 'DELETE', cells: row.slice(keyLength) as Cell[] }));
    return { rowCount: rows.length, rows: (await returned?.(deleted, frame)) ?? [] };
  };
}

function compileWrite({ table, columns, returning }: Dml, kind: Exclude<Dml['action'], 'delete'>): Apply {
  const returned = returning && compileReturning(table, returning);
  const returnedColumns = returning?.row.map(({ column }) => column) ?? [];
  return async (rows, frame, writer) => {
    const written = rows.length > 0 ? await writer.write({ kind, table, columns, rows }) : [];
    if (kind === 'insert-or-update') checkEachRowOnce(table, written);
    const changed = returned
      ? written.map(({ action, row }) => ({ action, cells: cellsOf(row, returnedColumns) }))
      : [];
    return { rowCount: written.length, rows: (await returned?.(changed, frame)) ?? [] };
  };
}

function checkEachRowOnce(table: Table, written: readonly WrittenRow[]): void {
  const seen = new Set<string>();
  for (const { row } of written) {
    const cells = keyCellsOf(table, row);
    if (seen.size === seen.add(encodeKey(table, cells)).size)
      throw new StatusError(
        'INVALID_ARGUMENT',
        `Cannot affect a row second time for key: ${describeKey(table, cells)}`,
      );
  }
}

interface ChangedRow {
  readonly action: string;
  /** One for each of `Returning.row`. */
  readonly cells: readonly Cell[];
}

function compileReturning(table: Table, { row, values, withAction }: Returning) {
  const evaluate = compileRow(values, layoutOf(row.map(({ variable }) => variable)));
  return async (changed: readonly ChangedRow[], frame: RunFrame): Promise<Row[]> => {
    const { context } = frame;
    const output: Row[] = [];
    for (const { action, cells } of changed) {
      const pending = row[cells.indexOf(COMMIT_TIMESTAMP)];
      if (pending) throw pendingTimestampError(table.name, pending.column.name);
      const result = await evaluate(cells as Row, frame);
      context.memory.take(approximateSize(result));
      output.push(withAction ? [...result, action] : result);
      if (context.isDueAfterRow()) await context.pause();
    }
    return output;
  };
}
