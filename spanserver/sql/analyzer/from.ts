/** The items of a FROM clause. */
import { foldName } from '../../schema/definition.js';
import type { Relation, Table, View } from '../../schema/objects.js';
import { FLOAT64, INT64, typeName } from '../../schema/values/types.js';
import { informationSchemaTable } from '../information-schema/index.js';
import type { Expression, FromItem, Query, Sample, TablePath, Unnest } from '../parser/ast.js';
import { findHint } from '../parser/hints.js';
import { parseWholeQuery } from '../parser/statements.js';
import type { Variable } from '../plan/expr.js';
import type { Plan, Scan } from '../plan/plan.js';
import { analyzeJoin } from './joins.js';
import { analyzeRowCount, analyzeSetting } from './ordering.js';
import { analyzeQuery } from './query.js';
import { fieldsOf, type NamedValue, type Names, type Site, topSite, type WithEntry } from './scope.js';
import { analyzeArrayPath } from './subqueries.js';

/** Rows, and the names by which expressions reach their columns. */
export interface Source extends Names {
  readonly plan: Plan;
}

/** `lateral` also sees the FROM items to the left, as only an array may. */
export function analyzeFrom(site: Site, item: FromItem, lateral = site): Source {
  return site.analysis.nest('levels of nesting', item.at, () => {
    switch (item.kind) {
      case 'path':
        return analyzePath(site, item, lateral);
      case 'unnest':
        return analyzeUnnest(lateral, item);
      case 'derived':
        return analyzeDerived(site, item.query, item.alias);
      case 'join':
        return analyzeJoin(site, item);
      case 'sample':
        return analyzeSample(site, item, analyzeFrom(site, item.input, lateral));
    }
  });
}

function tableSource(plan: Plan, alias: string | undefined, columns: readonly NamedValue[]): Source {
  return { plan, columns, ranges: alias ? [{ name: alias, columns }] : [] };
}

/** The fields of a value table's structs serve as its columns. */
function valueSource(plan: Plan, alias: string | undefined, value: Variable): Source {
  const columns = value.type.kind === 'STRUCT' ? fieldsOf(value) : [{ name: alias ?? '', value }];
  return { plan, columns, ranges: alias ? [{ name: alias, columns, value }] : [] };
}

function querySource(
  plan: Plan,
  alias: string | undefined,
  columns: readonly { name: string; variable: Variable }[],
  isValueTable: boolean,
): Source {
  const [first] = columns;
  if (isValueTable && first) return valueSource(plan, alias, first.variable);
  return tableSource(
    plan,
    alias,
    columns.map(({ name, variable }) => ({ name, value: variable })),
  );
}

function analyzeDerived(site: Site, query: Query, alias: string | undefined): Source {
  const { plan, columns, isValueTable } = site.analysis.nest('nested subselects', query.at, () =>
    analyzeQuery(site, query),
  );
  return querySource(plan, alias, columns, isValueTable);
}

/** Whether the path leads to an array in a row, and so is an UNNEST without the keyword. */
export function isArrayPath(lateral: Site, { path }: TablePath): boolean {
  const isTable = lateral.analysis.schema.table(path.join('.')) !== undefined;
  return path.length > 1 && !isTable && lateral.scope.find(path[0] ?? '') !== undefined;
}

function analyzePath(site: Site, item: TablePath, lateral: Site): Source {
  const { analysis } = site;
  const { at, path, offsetAlias } = item;
  const alias = item.alias ?? path.at(-1);
  if (isArrayPath(lateral, item)) {
    const root: Expression = { kind: 'identifier', at, name: path[0] ?? '' };
    const array = path.slice(1).reduce<Expression>((operand, name) => ({ kind: 'field', at, operand, name }), root);
    return analyzeUnnest(lateral, { kind: 'unnest', at, array, alias, offsetAlias });
  }
  if (offsetAlias) throw analysis.error(at, 'WITH OFFSET can only be used with array scans');

  const name = path.join('.');
  const entry = site.withEntries.get(foldName(name));
  if (entry) return readWithEntry(site, entry, at, alias);
  const table = analysis.schema.table(name);
  if (table) return scanTable(site, item, table, site.exclusive ? 'exclusive' : 'shared');
  const view = analysis.schema.view(name);
  if (view) return readView(site, view, at, alias);
  return readVirtualTable(site, item, alias);
}

function readWithEntry({ analysis }: Site, entry: WithEntry, at: number, alias: string | undefined): Source {
  const { query, used } = entry;
  // The first reader takes the query's own variables, so that the query can stand in its place.
  const variables = query.columns.map((column) => (used ? analysis.newVariable(column.name, column.type) : column));
  query.materialized ||= used;
  entry.used = true;
  const columns = variables.map((variable, i) => ({ name: entry.names[i] ?? '', variable }));
  const read = (): Source =>
    querySource({ kind: 'named', query, columns: variables }, alias, columns, entry.isValueTable);
  return analysis.nest('levels of nesting', at, read, entry.levels);
}

function readView({ analysis, exclusive }: Site, view: View, at: number, alias: string | undefined): Source {
  return analysis.insideView(view.name, view.sql, at, () =>
    analyzeDerived(topSite(analysis, 'a view', exclusive), parseWholeQuery(view.sql), alias),
  );
}

function readVirtualTable({ analysis }: Site, { at, path }: TablePath, alias: string | undefined): Source {
  const [schemaName = '', name = ''] = path;
  const system = path.length === 2 ? schemaName.toUpperCase() : '';
  if (system === 'SPANNER_SYS') throw analysis.error(at, 'SPANNER_SYS is not implemented in Truespan', 'UNIMPLEMENTED');
  const table = system === 'INFORMATION_SCHEMA' ? informationSchemaTable(name) : undefined;
  if (!table) throw analysis.error(at, `Table not found: ${path.join('.')}`);
  const columns = table.columns.map((column) => analysis.newVariable(column.name, column.type));
  return tableSource(
    { kind: 'virtual', table, columns },
    alias,
    columns.map((value) => ({ name: value.name, value })),
  );
}

export function scanTable(site: Site, item: TablePath, table: Table, lock: Scan['lock']): Source & { plan: Scan } {
  const forced = forcedRelation(site, item, table);
  const columns = table.columns.map((column) => ({
    column,
    variable: site.analysis.newVariable(column.name, column.type),
  }));
  const plan: Scan = { kind: 'scan', table, relation: forced ?? table, forced: forced !== undefined, columns, lock };
  const names = columns.map(({ column, variable }) => ({ name: column.name, value: variable, hidden: column.hidden }));
  return { ...tableSource(plan, item.alias ?? item.path.at(-1), names), plan };
}

function forcedRelation({ analysis }: Site, { hints }: TablePath, table: Table): Relation | undefined {
  const hint = findHint(hints, 'FORCE_INDEX');
  if (!hint) return undefined;
  if (hint.value.toUpperCase() === '_BASE_TABLE') return table;
  const inSameSchema = table.name.replace(/[^.]*$/, () => hint.value);
  const index = [hint.value, inSameSchema]
    .map((name) => analysis.schema.index(name))
    .find((found) => found?.table === table);
  if (index) return index;
  throw analysis.error(hint.at, `The table ${table.name} does not have a secondary index called ${hint.value}`);
}

function analyzeUnnest(site: Site, { at, array: node, alias, offsetAlias }: Unnest): Source {
  const { analysis } = site;
  const { expr: array, type } = analyzeArrayPath({ ...site, clause: 'UNNEST' }, node);
  if (type.kind !== 'ARRAY')
    throw analysis.error(
      at,
      `Values referenced in UNNEST must be arrays. UNNEST contains expression of type ${typeName(type)}`,
    );
  const element = analysis.newVariable(alias ?? 'element', type.element);
  const offset = offsetAlias ? analysis.newVariable(offsetAlias, INT64) : undefined;
  const source = valueSource({ kind: 'unnest', array, element, offset }, alias, element);
  return offset ? { ...source, columns: [...source.columns, { name: offset.name, value: offset }] } : source;
}

function analyzeSample(site: Site, { method, size: node }: Sample, source: Source): Source {
  site.analysis.volatileParts++;
  const size =
    method === 'BERNOULLI' ? analyzeSetting(site, 'PERCENT', node, FLOAT64) : analyzeRowCount(site, 'ROWS', node);
  return { ...source, plan: { kind: 'sample', input: source.plan, method, size } };
}
