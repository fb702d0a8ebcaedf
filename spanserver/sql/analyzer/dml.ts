import { sameName } from '../../schema/definition.js';
import type { Column, Table } from '../../schema/objects.js';
import { STRING, type StructField, typeName } from '../../schema/values/types.js';
import { canCoerce } from '../functions/index.js';
import type { Assigned, Delete, Insert, Name, Query, TablePath, Update } from '../parser/ast.js';
import { filtered, idsOf, type StoredColumn } from '../plan/plan.js';
import { type Assignment, type Dml, isExpr, type Returning } from '../plan/statement.js';
import { freeVariables } from '../plan/traverse.js';
import { coerceOr } from './coercion.js';
import { analyzeCondition, analyzeExpression } from './expressions.js';
import { scanTable } from './from.js';
import { analyzeQuery, coerceColumns, operandOf } from './query.js';
import { type Site, withNames } from './scope.js';
import { analyzeSelectList } from './select-list.js';

type Target = ReturnType<typeof scanTable>;
type Changes = Pick<Dml, 'action' | 'columns' | 'source' | 'rows'>;

const INSERT_ACTIONS = { ERROR: 'insert', IGNORE: 'insert-or-ignore', UPDATE: 'insert-or-update' } as const;

export function analyzeDml(site: Site, node: Insert | Update | Delete): { body: Dml; columns: StructField[] } {
  const table = findTarget(site, node.target);
  const target = scanTable(site, node.target, table, site.exclusive ? 'exclusive' : 'target');
  const { returning, columns } = analyzeReturning(site, node, target);
  const changes =
    node.kind === 'insert' ? analyzeInsert(site, node, table) : analyzeSearched(site, node, target, returning);
  return { body: { kind: 'dml', table, ...changes, returning }, columns };
}

function findTarget({ analysis }: Site, { at, path }: TablePath): Table {
  const name = path.join('.');
  const table = analysis.schema.table(name);
  if (table) return table;
  const isReadOnly = analysis.schema.view(name) || /^INFORMATION_SCHEMA\./i.test(name);
  throw analysis.error(at, isReadOnly ? `${name} is not a table that DML can change` : `Table not found: ${name}`);
}

function findColumns({ analysis }: Site, statement: string, table: Table, names: readonly Name[]): Column[] {
  const columns = new Set<Column>();
  for (const { name, at } of names) {
    const column = table.column(name);
    if (!column) throw analysis.error(at, `Column ${name} is not present in table ${table.name}`);
    if (columns.has(column)) throw analysis.error(at, `${statement} assigns column ${name} more than once`);
    if (column.source?.kind === 'generated')
      throw analysis.error(at, `Cannot ${statement} value on non-writable column: ${name}`);
    if (statement === 'UPDATE' && column.keyPosition !== undefined)
      throw analysis.error(at, `Cannot UPDATE value on non-writable column: ${name}, which is part of the primary key`);
    columns.add(column);
  }
  return [...columns];
}

function mismatch(found: string, column: Column): string {
  return `Value of type ${found} cannot be assigned to column ${column.name}, which has type ${typeName(column.type)}`;
}

function analyzeAssigned(site: Site, node: Assigned, column: Column): Assignment {
  if (node.kind === 'default') return { kind: 'default' };
  if (node.kind !== 'call' || node.name !== 'PENDING_COMMIT_TIMESTAMP' || node.arguments.length > 0)
    return coerceOr(site, analyzeExpression(site, node), column.type, (found) => mismatch(found, column));
  if (column.type.kind !== 'TIMESTAMP') throw site.analysis.error(node.at, mismatch('TIMESTAMP', column));
  return { kind: 'commit-timestamp' };
}

function checkColumnCount({ analysis }: Site, at: number, found: number, expected: number): void {
  if (found !== expected)
    throw analysis.error(at, `Inserted row has wrong column count; Has ${found}, expected ${expected}`);
}

function analyzeInsert(site: Site, node: Insert, table: Table): Changes {
  const columns = findColumns(site, 'INSERT', table, node.columns);
  const action = INSERT_ACTIONS[node.onConflict];
  if (node.source.kind === 'query') return { action, columns, ...analyzeInsertedQuery(site, node.source, columns) };
  const inValues = { ...site, clause: 'INSERT VALUES' };
  const rows = node.source.rows.map((row) => {
    checkColumnCount(site, row[0]?.at ?? node.at, row.length, columns.length);
    return row.map((value, i) => analyzeAssigned(inValues, value, columns[i] as Column));
  });
  return { action, columns, source: { plan: { kind: 'unit' }, columns: [] }, rows };
}

function analyzeInsertedQuery(site: Site, node: Query, columns: readonly Column[]): Pick<Dml, 'source' | 'rows'> {
  const query = analyzeQuery(site, node);
  checkColumnCount(site, node.at, query.columns.length, columns.length);
  for (const [i, operand] of query.columns.map(operandOf).entries()) {
    const column = columns[i] as Column;
    if (!canCoerce(operand, column.type))
      throw site.analysis.error(operand.at, mismatch(typeName(operand.type), column));
  }
  const types = columns.map(({ type }) => type);
  const source = coerceColumns(site, query, types);
  return { source, rows: [source.columns] };
}

function analyzeSearched(
  outer: Site,
  node: Update | Delete,
  target: Target,
  returning: Returning | undefined,
): Changes {
  const { table } = target.plan;
  const site = { ...withNames(outer, target), clause: 'UPDATE clause' };
  const key = table.keyColumns.map(({ column }) => target.plan.columns[column.position] as StoredColumn);
  const assignments = node.kind === 'update' ? node.assignments : [];
  const names = assignments.map(({ at, path }) => {
    const isQualified = path.length === 2 && target.ranges.some(({ name }) => sameName(name, path[0] ?? ''));
    return { at, name: path.slice(isQualified ? 1 : 0).join('.') };
  });
  const assigned = findColumns(site, 'UPDATE', table, names);
  const row = [
    ...key.map(({ variable }) => variable),
    ...assignments.map(({ value }, i) => analyzeAssigned(site, value, assigned[i] as Column)),
    ...(node.kind === 'delete' && returning ? returning.row.map(({ variable }) => variable) : []),
  ];
  const plan = filtered(target.plan, [analyzeCondition(site, 'WHERE clause', node.where)]);
  return {
    action: node.kind,
    columns: [...key.map(({ column }) => column), ...assigned],
    source: { plan, columns: freeVariables(...row.filter(isExpr)) },
    rows: [row],
  };
}

function analyzeReturning(
  outer: Site,
  { returning: node }: Insert | Update | Delete,
  changed: Target,
): { returning: Returning | undefined; columns: StructField[] } {
  if (!node) return { returning: undefined, columns: [] };
  const site = { ...withNames(outer, changed), clause: 'THEN RETURN' };
  const selected = analyzeSelectList(site, node.items, { columns: changed.columns, share: ({ expr }) => expr });
  const values = selected.map(({ value }) => value.expr);
  const used = idsOf(freeVariables(...values));
  const row = changed.plan.columns.filter(({ variable }) => used.has(variable.id));
  const columns = selected.map(({ name, value }) => ({ name, type: value.type }));
  if (node.actionAlias) columns.push({ name: node.actionAlias, type: STRING });
  return { returning: { row, values, withAction: node.actionAlias !== undefined }, columns };
}
