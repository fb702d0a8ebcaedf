/** A plan as the nodes of Cloud Spanner's `QueryPlan`. */
import { type Binding, conjunction, conjunctsOf, type Expr } from '../plan/expr.js';
import type { Aggregate, Join, Output, Plan, RowLimit, Scan } from '../plan/plan.js';
import { expressionsOfDml, type StatementBody } from '../plan/statement.js';
import { expressionsOf, inputsOf, subqueriesOf } from '../plan/traverse.js';
import { formatExpr } from './format.js';

/** In the JSON form of the API's message. A node's children come after it, and the first node is the root. */
export interface PlanNode {
  readonly index: number;
  readonly kind: 'RELATIONAL' | 'SCALAR';
  readonly displayName: string;
  readonly childLinks: { readonly childIndex: number; readonly type?: string }[];
  readonly shortRepresentation?: { readonly description: string };
  readonly metadata?: Readonly<Record<string, string>>;
  readonly executionStats?: Readonly<Record<string, Readonly<Record<string, string>>>>;
}

/** What PROFILE measures for one operator, over all the times that it ran. */
export interface OperatorStats {
  executions: number;
  rows: number;
  /** Includes the time of its inputs. */
  elapsedMs: number;
  /** For a scan: the stored rows that it looked at. */
  scannedRows: number;
}

type Detail = readonly [label: string, description: string | undefined];

interface Description {
  readonly name: string;
  readonly metadata?: Record<string, string>;
  readonly details?: readonly Detail[];
}

const SUBQUERY_LINKS = { scalar: 'Scalar Subquery', array: 'Array Subquery', exists: 'Exists Subquery' };
const SET_OPERATION_NAMES = { UNION: 'Union All', INTERSECT: 'Intersect All', EXCEPT: 'Except All' };
const JOIN_TYPE_NAMES = { inner: 'INNER', left: 'LEFT_OUTER', full: 'FULL_OUTER', semi: 'SEMI', anti: 'ANTI_SEMI' };

const show = (expr: Expr | undefined): string | undefined => expr && formatExpr(expr);
const showAll = (exprs: readonly Expr[]): string | undefined => exprs.map(formatExpr).join(', ') || undefined;
const showBindings = (bindings: readonly Binding[]): string | undefined => showAll(bindings.map(({ value }) => value));

function limitDetails(limit: RowLimit | undefined): Detail[] {
  return [
    ['Limit', show(limit?.count)],
    ['Offset', show(limit?.offset)],
  ];
}

function describeScan({ relation, seek, filter }: Scan): Description {
  const sought = seek?.sources ?? [];
  return {
    name: 'Scan',
    metadata: {
      scan_type: relation.kind === 'table' ? 'TableScan' : 'IndexScan',
      scan_target: relation.name,
      ...(seek ? {} : { 'Full scan': 'true' }),
    },
    details: [
      ['Seek Condition', show(conjunction(sought))],
      ['Residual Condition', show(conjunction(conjunctsOf(filter).filter((conjunct) => !sought.includes(conjunct))))],
    ],
  };
}

function describeJoin({ type, method, condition }: Join): Description {
  const metadata = { join_type: JOIN_TYPE_NAMES[type] };
  if (method.kind === 'apply') return { name: 'Apply', metadata, details: [['Condition', show(condition)]] };
  const keys = method.keys.map(({ left, right }) => `(${formatExpr(left)} = ${formatExpr(right)})`).join(' AND ');
  const hashName = keys ? 'Hash Join' : 'Nested Loop Join';
  return {
    name: method.kind === 'lookup' ? 'Lookup Join' : hashName,
    metadata: { ...metadata, build_side: method.build.toUpperCase() },
    details: [
      ['Condition', keys || undefined],
      ['Residual Condition', show(condition)],
    ],
  };
}

function describeAggregate({ keys, calls, streaming, partial }: Aggregate): Description {
  const shown = calls.map(
    ({ callee, distinct, operands }) => `${callee.name}(${distinct ? 'DISTINCT ' : ''}${showAll(operands) ?? '*'})`,
  );
  return {
    name: 'Aggregate',
    metadata: {
      iterator_type: streaming || keys.length === 0 ? 'Stream' : 'Hash',
      ...(partial ? { call_type: 'Partial' } : {}),
    },
    details: [
      ['Key', showBindings(keys)],
      ['Agg', shown.join(', ') || undefined],
    ],
  };
}

function describe(plan: Exclude<Plan, { kind: 'project' }>): Description {
  switch (plan.kind) {
    case 'unit':
      return { name: 'Unit Relation' };
    case 'scan':
      return describeScan(plan);
    case 'fetch':
      return { name: 'Back Join', metadata: { scan_target: plan.table.name } };
    case 'virtual':
      return {
        name: 'Scan',
        metadata: { scan_type: 'VirtualScan', scan_target: `INFORMATION_SCHEMA.${plan.table.name}` },
      };
    case 'named':
      return { name: 'Scan', metadata: { scan_type: 'SpoolScan', scan_target: plan.query.name } };
    case 'unnest':
      return { name: 'Array Unnest', details: [['Array', show(plan.array)]] };
    case 'filter':
      return { name: 'Filter', details: [['Condition', show(plan.condition)]] };
    case 'compute':
      return { name: 'Compute', details: [['Value', showBindings(plan.bindings)]] };
    case 'join':
      return describeJoin(plan);
    case 'aggregate':
      return describeAggregate(plan);
    case 'sort': {
      const keys = plan.keys.map(({ value, descending }) => formatExpr(value) + (descending ? ' DESC' : ''));
      return { name: plan.keep ? 'Sort Limit' : 'Sort', details: [['Key', keys.join(', ')]] };
    }
    case 'limit':
      return { name: 'Limit', details: limitDetails(plan.limit) };
    case 'set-operation':
      return { name: SET_OPERATION_NAMES[plan.operator] };
    case 'sample':
      return { name: 'Sample', metadata: { method: plan.method }, details: [['Size', show(plan.size)]] };
  }
}

function formatStats(plan: Plan, stats: OperatorStats): NonNullable<PlanNode['executionStats']> {
  return {
    rows: { total: String(stats.rows), unit: 'rows' },
    latency: { total: stats.elapsedMs.toFixed(2), unit: 'msecs' },
    execution_summary: { num_executions: String(stats.executions) },
    ...(plan.kind === 'scan' ? { scanned_rows: { total: String(stats.scannedRows), unit: 'rows' } } : {}),
  };
}

export function explain(body: StatementBody, profile?: ReadonlyMap<Plan, OperatorStats>): PlanNode[] {
  const nodes: PlanNode[] = [];
  const shown = new Set<Output>();

  const addNode = (
    parent: PlanNode | undefined,
    type: string | undefined,
    fields: Omit<PlanNode, 'index' | 'childLinks'>,
  ) => {
    const node = { index: nodes.length, ...fields, childLinks: [] };
    parent?.childLinks.push({ childIndex: node.index, ...(type ? { type } : {}) });
    nodes.push(node);
    return node;
  };
  const addOnce = (parent: PlanNode, type: string, output: Output): void => {
    if (shown.has(output)) return;
    shown.add(output);
    addPlan(parent, type, output.plan);
  };
  const addSubqueries = (parent: PlanNode, exprs: readonly Expr[]): void => {
    for (const { mode, query } of exprs.flatMap(subqueriesOf)) addOnce(parent, SUBQUERY_LINKS[mode], query);
  };
  const addPlan = (parent: PlanNode, type: string | undefined, plan: Plan): void => {
    if (plan.kind === 'project') {
      addPlan(parent, type, plan.input);
      return;
    }
    const { name, metadata, details = [] } = describe(plan);
    const stats = profile?.get(plan);
    const measured = stats && { executionStats: formatStats(plan, stats) };
    const node = addNode(parent, type, {
      kind: 'RELATIONAL',
      displayName: name,
      ...(metadata && { metadata }),
      ...measured,
    });
    for (const input of inputsOf(plan)) addPlan(node, undefined, input);
    if (plan.kind === 'named') addOnce(node, 'Spool', plan.query);
    for (const [label, description] of details) {
      if (description)
        addNode(node, label, { kind: 'SCALAR', displayName: 'Function', shortRepresentation: { description } });
    }
    addSubqueries(node, expressionsOf(plan));
  };

  const root = addNode(
    undefined,
    undefined,
    body.kind === 'query'
      ? { kind: 'RELATIONAL', displayName: 'Serialize Result' }
      : {
          kind: 'RELATIONAL',
          displayName: 'Apply Mutations',
          metadata: { operation_type: body.action.toUpperCase().replaceAll('-', '_'), table: body.table.name },
        },
  );
  addPlan(root, undefined, body.source.plan);
  if (body.kind === 'dml') addSubqueries(root, expressionsOfDml(body));
  return nodes;
}
