/** Chooses between a table and its indexes. There are no statistics, so every table is taken to be large. */
import { present } from '../../runtime/invariant.js';
import { StatusError } from '../../runtime/status.js';
import type { Column, Relation } from '../../schema/objects.js';
import { conjunction, type Expr, type Variable } from '../plan/expr.js';
import { filtered, idsOf, type Plan, type Scan, type Seek, type StoredColumn } from '../plan/plan.js';
import { isPortable, usesAny } from '../plan/traverse.js';
import { type Demand, neededBy, type OrderedColumn, type Planned } from './demand.js';
import { partition } from './filters.js';
import { deriveSeek, Tightness, tightness } from './key-conditions.js';
import { rejectsNulls } from './nulls.js';

const TABLE_ROWS = 1_000_000;
/** However many columns of a key that is not unique are given. */
const FEWEST_ROWS = 20;
const ROWS_FOR_SOME_KEYS = 10;
const ROWS_UNDER_LIMIT = 100;
/** The share of rows that is left by a condition on one key column, by its tightness. */
const SELECTIVITY = [1, 1 / 8, 1 / 50, 1 / 100];
/** The costs of a row, where reading it is 1. */
const FETCH_COST = 3;
const SORT_COST = 1;

interface AccessPath {
  readonly relation: Relation;
  readonly key: readonly Variable[];
  readonly seek: Seek;
  /** How many rows it reads. */
  readonly rows: number;
}

function variableFor(scan: Scan, column: Column): Variable {
  return present(scan.columns[column.position], 'scanned column').variable;
}

const variablesOf = (columns: readonly StoredColumn[]): Set<number> => idsOf(columns.map(({ variable }) => variable));

function accessPaths(scan: Scan, conditions: readonly Expr[], enforced: readonly Expr[]): AccessPath[] {
  const rowIds = variablesOf(scan.columns);
  const isNeverNull = (column: Column): boolean =>
    column.notNull ||
    [...conditions, ...enforced].some((condition) => rejectsNulls(condition, idsOf([variableFor(scan, column)])));
  return (scan.forced ? [scan.relation] : [scan.table, ...scan.table.indexes])
    .filter((relation) => relation.kind === 'table' || relation.nullFilteredColumns.every(isNeverNull))
    .map((relation) => {
      const key = relation.keyColumns.map(({ column }) => variableFor(scan, column));
      const seek = deriveSeek(conditions, key, rowIds);
      return { relation, key, seek, rows: rowsRead(relation, seek) };
    });
}

function rowsRead(relation: Relation, { condition }: Seek): number {
  const uniqueLength =
    relation.kind === 'index' && relation.unique ? relation.declaredKeyLength : relation.keyColumns.length;
  let share = 1;
  let single = true;
  for (let position = 0; position < uniqueLength; position++) {
    const tight = tightness(condition, position);
    share *= SELECTIVITY[tight] as number;
    single &&= tight === Tightness.one;
    if (tight < Tightness.some) return FEWEST_ROWS + TABLE_ROWS * share;
  }
  return single ? 1 : ROWS_FOR_SOME_KEYS;
}

/** How many rows the scan must read if it seeks by `conditions` as well as it can. */
export function estimateRowsRead(scan: Scan, conditions: readonly Expr[]): number {
  return Math.min(FEWEST_ROWS + TABLE_ROWS, ...accessPaths(scan, conditions, []).map(({ rows }) => rows));
}

function isOrdered({ relation, key, seek }: AccessPath, order: readonly OrderedColumn[]): boolean {
  const settled = idsOf(key.filter((_, position) => tightness(seek.condition, position) === Tightness.one));
  let position = 0;
  for (const { id, descending } of order) {
    while (settled.has(key[position]?.id ?? -1)) position++;
    const part = relation.keyColumns[position];
    if (!part) return true;
    if (settled.has(id)) continue;
    if (key[position]?.id !== id || (descending ?? part.descending) !== part.descending) return false;
    settled.add(id);
  }
  return true;
}

/** The cheapest way to the rows of `scan` that pass `conditions`. */
export function planScan(scan: Scan, conditions: readonly Expr[], demand: Demand): Planned {
  const { order = [], enforced = [], probe, expected } = demand;
  const needed = neededBy(conditions, demand.needed);
  const wanted = scan.columns.filter(({ variable }) => needed.has(variable.id));
  const costed = accessPaths(scan, probe ? [...conditions, probe] : conditions, enforced).map((path) => {
    const ordered = isOrdered(path, order);
    const covers =
      path.relation.kind === 'table' || wanted.every(({ column }) => path.relation.columns.includes(column));
    // A LIMIT stops a scan early only if the rows that it reads are rows that count.
    const stopsEarly = ordered && expected && order.length > 0;
    const rows = stopsEarly ? Math.min(path.rows, rowsUntilLimit(path, conditions)) : path.rows;
    return { path, ordered, covers, cost: rows * (1 + (covers ? 0 : FETCH_COST) + (ordered ? 0 : SORT_COST)) };
  });
  const [best] = costed.sort((a, b) => a.cost - b.cost);
  if (!best) {
    const problem = `Index ${scan.relation.name} cannot be used for this query, because it filters out NULLs that the query may need.`;
    throw new StatusError('INVALID_ARGUMENT', `${problem} Add IS NOT NULL for its columns.`);
  }
  const { relation, seek } = best.path;
  const narrows = tightness(seek.condition, 0) > Tightness.any;
  const read = { ...scan, relation, seek: narrows ? seek : undefined, expected: best.ordered ? expected : undefined };
  const plan = best.covers ? filterScan({ ...read, columns: wanted }, conditions) : joinBack(read, wanted, conditions);
  return { plan, ordered: best.ordered };
}

function rowsUntilLimit({ seek }: AccessPath, conditions: readonly Expr[]): number {
  const unsought = conditions.filter((condition) => !seek.sources.includes(condition)).length;
  return ROWS_UNDER_LIMIT / (SELECTIVITY[Tightness.one] as number) ** unsought;
}

function filterScan(scan: Scan, conditions: readonly Expr[]): Plan {
  const [inside, above] = partition(conditions, isPortable);
  return filtered({ ...scan, filter: conjunction(inside) }, above);
}

/** Reads the index, filters by what it holds, and fetches the rest from the table. */
function joinBack(scan: Scan, wanted: readonly StoredColumn[], conditions: readonly Expr[]): Plan {
  const { table, lock } = scan;
  const [indexed, columns] = partition(wanted, ({ column }) => scan.relation.columns.includes(column));
  const keyColumns = scan.columns.filter(({ column }) => column.keyPosition !== undefined);
  const fetchedIds = variablesOf(columns);
  const [late, early] = partition(conditions, (condition) => usesAny(condition, fetchedIds) || !isPortable(condition));
  const input = filterScan({ ...scan, columns: [...new Set([...keyColumns, ...indexed])] }, early);
  const key = table.keyColumns.map(({ column }) => variableFor(scan, column));
  return filtered({ kind: 'fetch', input, table, key, columns, lock }, late);
}
