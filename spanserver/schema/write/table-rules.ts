/** A table's DEFAULT, generated and CHECK expressions, compiled once for each schema version. */
import { StatusError } from '../../runtime/status.js';
import { COMMIT_TIMESTAMP } from '../../storage/key-encoding.js';
import type { CheckDefinition } from '../definition.js';
import type { Column, Table } from '../objects.js';
import type { Cell } from '../rows/cell.js';
import type { Schema } from '../schema.js';
import type { CompiledExpression, Environment, SqlCompiler } from '../sql-compiler.js';
import { BOOL } from '../values/types.js';

export type DefaultValue = (environment: Environment) => Cell | Promise<Cell>;

export interface GeneratedColumn {
  readonly column: Column;
  readonly expression: CompiledExpression;
}

export interface CompiledCheck {
  readonly check: CheckDefinition;
  readonly expression: CompiledExpression;
}

export interface TableRules {
  /** Indexed by `Column.position`. */
  readonly defaults: readonly (DefaultValue | undefined)[];
  /** Each comes after those that it reads. */
  readonly generated: readonly GeneratedColumn[];
  readonly checks: readonly CompiledCheck[];
}

const compiled = new WeakMap<Table, TableRules>();

export function rulesOf(schema: Schema, table: Table, compiler: SqlCompiler): TableRules {
  let rules = compiled.get(table);
  if (!rules) {
    rules = compileRules(schema, table, compiler);
    compiled.set(table, rules);
  }
  return rules;
}

export function isPendingCommitTimestamp(sql: string): boolean {
  return /^PENDING_COMMIT_TIMESTAMP\s*\(\s*\)$/i.test(sql);
}

function compileRules(schema: Schema, table: Table, compiler: SqlCompiler): TableRules {
  const { columns, checks } = table.upkeep;
  const generated = columns.flatMap((column) => {
    if (column.source?.kind !== 'generated') return [];
    const { type, source } = column;
    return [{ column, expression: compiler.compileExpression({ sql: source.sql, schema, table, type }) }];
  });
  return {
    defaults: columns.map((column) => compileDefault(schema, column, compiler)),
    generated: inDependencyOrder(table, generated),
    checks: checks.map((check) => ({
      check,
      expression: compiler.compileExpression({ sql: check.sql, schema, table, type: BOOL }),
    })),
  };
}

function compileDefault(schema: Schema, { source, type }: Column, compiler: SqlCompiler): DefaultValue | undefined {
  if (!source || source.kind === 'generated') return undefined;
  if (source.kind === 'identity') return ({ sequences }) => sequences.next(source.sequence);
  if (isPendingCommitTimestamp(source.sql)) return () => COMMIT_TIMESTAMP;
  const expression = compiler.compileExpression({ sql: source.sql, schema, table: undefined, type });
  return (environment) => expression.evaluate([], environment);
}

function inDependencyOrder(table: Table, generated: readonly GeneratedColumn[]): GeneratedColumn[] {
  const ordered: GeneratedColumn[] = [];
  const waiting = new Map(generated.map((entry) => [entry.column, entry]));
  while (waiting.size > 0) {
    const ready = [...waiting.values()].filter(({ expression }) => !expression.columns.some((c) => waiting.has(c)));
    if (ready.length === 0) {
      const names = [...waiting.keys()].map(({ name }) => name).join(', ');
      throw new StatusError(
        'FAILED_PRECONDITION',
        `Cycle detected among generated columns of ${table.name}: ${names}.`,
      );
    }
    for (const { column } of ready) waiting.delete(column);
    ordered.push(...ready);
  }
  return ordered;
}
