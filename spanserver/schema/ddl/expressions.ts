/** Checks the SQL in a table's DEFAULT, generated and CHECK clauses. */
import { present } from '../../runtime/invariant.js';
import { unimplemented } from '../../runtime/status.js';
import { type ColumnDefinition, EMPTY_DEFINITION, type TableDefinition } from '../definition.js';
import type { Column, Table } from '../objects.js';
import { Schema } from '../schema.js';
import type { CompiledExpression } from '../sql-compiler.js';
import { BOOL } from '../values/types.js';
import { isPendingCommitTimestamp, rulesOf, type TableRules } from '../write/table-rules.js';
import type { Draft } from './draft.js';
import { conflict, explained, invalid } from './errors.js';
import { published } from './pending.js';

interface Scope {
  readonly draft: Draft;
  readonly schema: Schema;
  readonly table: Table;
}

/** An expression sees only its table and the sequences, so the rest of a large schema need not be linked. */
function scopeOf(draft: Draft, table: TableDefinition): Scope {
  const { sequences, namedSchemas, options } = draft.definition;
  const tables = [{ ...table, interleave: undefined, foreignKeys: [] }];
  const schema = new Schema(0, published({ ...EMPTY_DEFINITION, sequences, namedSchemas, options, tables }));
  return { draft, schema, table: present(schema.tables[0], 'the only table') };
}

/** Verifies a table's expressions, and records in the draft which columns they read. */
export function analyzeExpressions(draft: Draft, definition: TableDefinition): void {
  const scope = scopeOf(draft, definition);
  const { schema, table } = scope;
  for (const column of table.columns) {
    verifyDefault(scope, column);
    verifyGenerated(scope, column);
  }
  for (const { name, sql } of table.upkeep.checks) {
    const subject = `check constraint \`${table.name}\`.\`${name}\``;
    const compile = () => draft.compiler.compileExpression({ sql, schema, table, type: BOOL });
    const expression = explained(`Error parsing the expression of ${subject}`, compile);
    if (expression.columns.length === 0) throw invalid(`The expression of ${subject} does not use any column.`);
    verifyRepeatable(subject, expression);
  }
  draft.updateTable(table.id, withInputs(definition, rulesOf(schema, table, draft.compiler)));
}

function withInputs(table: TableDefinition, { generated, checks }: TableRules): TableDefinition {
  const inputIdsOf = (entry: { expression: CompiledExpression } | undefined): number[] =>
    present(entry, 'compiled expression').expression.columns.map(({ id }) => id);
  const annotated = (column: ColumnDefinition): ColumnDefinition => {
    if (column.pendingForm) return { ...column, pendingForm: annotated(column.pendingForm) };
    if (column.source?.kind !== 'generated') return column;
    const inputIds = inputIdsOf(generated.find((entry) => entry.column.id === column.id));
    return { ...column, source: { ...column.source, inputIds } };
  };
  return {
    ...table,
    columns: table.columns.map(annotated),
    checks: table.checks.map((check, i) => ({ ...check, inputIds: inputIdsOf(checks[i]) })),
  };
}

function verifyDefault({ draft, schema, table }: Scope, { name, type, source, allowsCommitTimestamp }: Column): void {
  if (source?.kind !== 'default') return;
  const subject = `column \`${table.name}\`.\`${name}\``;
  const stamped = isPendingCommitTimestamp(source.sql);
  if (stamped !== allowsCommitTimestamp) {
    throw conflict(
      `Invalid default value of ${subject}: PENDING_COMMIT_TIMESTAMP() needs allow_commit_timestamp, and is the only default that such a column can have.`,
    );
  }
  if (source.onUpdateSql !== undefined && !(stamped && isPendingCommitTimestamp(source.onUpdateSql))) {
    throw invalid(`ON UPDATE and DEFAULT of ${subject} must both be PENDING_COMMIT_TIMESTAMP().`);
  }
  if (stamped) return;
  const compile = () => draft.compiler.compileExpression({ sql: source.sql, schema, table: undefined, type });
  explained(`Error parsing the default value of ${subject}`, compile);
}

function verifyGenerated({ draft, schema, table }: Scope, { name, type, source, allowsCommitTimestamp }: Column): void {
  if (source?.kind !== 'generated') return;
  const subject = `generated column \`${table.name}\`.\`${name}\``;
  if (allowsCommitTimestamp) throw conflict(`Cannot set allow_commit_timestamp on ${subject}.`);
  const compile = () => draft.compiler.compileExpression({ sql: source.sql, schema, table, type });
  const expression = explained(`Error parsing the definition of ${subject}`, compile);
  if (!expression.deterministic && !source.stored) throw unimplemented(`A non-deterministic ${subject}`);
  verifyRepeatable(subject, expression);
}

/** The result must follow from cells that are known before the commit. */
function verifyRepeatable(subject: string, { deterministic, columns }: CompiledExpression): void {
  if (!deterministic) throw invalid(`The expression of ${subject} is non-deterministic.`);
  const stamped = columns.find((column) => column.allowsCommitTimestamp);
  if (stamped) throw conflict(`Cannot use commit timestamp column \`${stamped.name}\` in ${subject}.`);
}

/** Names a generated column or CHECK constraint that reads `column`, if there is one. */
export function expressionReading(table: TableDefinition, { id }: ColumnDefinition): string | undefined {
  const dependent = table.columns.find(({ source }) => source?.kind === 'generated' && source.inputIds.includes(id));
  const check = table.checks.find(({ inputIds }) => inputIds.includes(id));
  return dependent ? `generated column ${dependent.name}` : check && `check constraint ${check.name}`;
}
