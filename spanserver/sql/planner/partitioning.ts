/** Whether a statement can be run piece by piece, each piece a key range of one scan. */
import { StatusError } from '../../runtime/status.js';
import type { Table } from '../../schema/objects.js';
import type { Expr } from '../plan/expr.js';
import type { Plan, Scan } from '../plan/plan.js';
import { type AnalyzedStatement, expressionsOfDml, type StatementBody } from '../plan/statement.js';
import { expressionsOf, inputsOf, mapInputs, subqueriesOf } from '../plan/traverse.js';

function tablesRead(plan: Plan): Table[] {
  if (plan.kind === 'scan') return [plan.table];
  const inputs = plan.kind === 'named' ? [plan.query.plan] : inputsOf(plan);
  return [...new Set([...inputs.flatMap(tablesRead), ...tablesReadBy(expressionsOf(plan))])];
}

function tablesReadBy(exprs: readonly Expr[]): Table[] {
  return exprs.flatMap(subqueriesOf).flatMap(({ query }) => tablesRead(query.plan));
}

const rootOf = (table: Table): Table => (table.parent ? rootOf(table.parent) : table);

/** The scan each of whose rows leads to result rows that depend on none of its others. */
export function drivingScan(plan: Plan): Scan | undefined {
  if (plan.kind === 'scan') return plan;
  if (plan.kind === 'filter' || plan.kind === 'compute' || plan.kind === 'project' || plan.kind === 'fetch')
    return drivingScan(plan.input);
  if (plan.kind === 'sample' && plan.method === 'BERNOULLI') return drivingScan(plan.input);
  if (plan.kind === 'named' && !plan.query.materialized) return drivingScan(plan.query.plan);
  return plan.kind === 'join' && plan.type !== 'full' ? drivingScan(plan.left) : undefined;
}

function hasMaterializedQuery(plan: Plan): boolean {
  const subqueries = expressionsOf(plan).flatMap(subqueriesOf);
  const inputs =
    plan.kind === 'named' ? [plan.query.plan] : [...inputsOf(plan), ...subqueries.map(({ query }) => query.plan)];
  return (plan.kind === 'named' && plan.query.materialized) || inputs.some(hasMaterializedQuery);
}

function obstacle(body: StatementBody): string | undefined {
  const { plan } = body.source;
  if (body.kind === 'query') {
    const isSimple =
      drivingScan(plan) && !hasMaterializedQuery(plan) && new Set(tablesRead(plan).map(rootOf)).size === 1;
    if (isSimple) return undefined;
    return 'Query is not root partitionable: it must read one table, or tables interleaved together, without sorting, limits, grouping or set operations.';
  }
  if (body.action !== 'update' && body.action !== 'delete') return 'INSERT is not supported for Partitioned DML.';
  if (body.returning) return 'THEN RETURN is not supported for Partitioned DML.';
  const subqueries = [...expressionsOf(plan), ...expressionsOfDml(body)].flatMap(subqueriesOf);
  if (subqueries.every(({ query }) => !hasMaterializedQuery(query.plan) && tablesRead(query.plan).length === 0))
    return undefined;
  return 'The statement is not fully partitionable: Partitioned DML can read only the row that it changes.';
}

/** The statement as it must be planned to run in pieces. Throws INVALID_ARGUMENT if it cannot. */
export function forPartitioning(statement: AnalyzedStatement): AnalyzedStatement {
  const { body } = statement;
  const problem = obstacle(body);
  if (problem) throw new StatusError('INVALID_ARGUMENT', problem);
  const pin = (plan: Plan): Plan => {
    // An UPDATE can move a row from one range of an index to another, and so meet it twice or never.
    if (plan.kind === 'scan' && body.kind === 'dml') return { ...plan, relation: plan.table, forced: true };
    if (plan.kind === 'named') return pin(plan.query.plan);
    const pinned = mapInputs(plan, pin);
    return pinned.kind === 'join' ? { ...pinned, hints: { ...pinned.hints, keepOrder: true } } : pinned;
  };
  return { ...statement, body: { ...body, source: { ...body.source, plan: pin(body.source.plan) } } };
}
