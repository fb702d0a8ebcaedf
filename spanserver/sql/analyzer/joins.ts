import { sameName } from '../../schema/definition.js';
import type { FromItem, Hint, Join, Name } from '../parser/ast.js';
import { findHint } from '../parser/hints.js';
import { conjunction, type Expr } from '../plan/expr.js';
import { columnsOf, idsOf, type JoinHints, NESTED_LOOP, type Plan } from '../plan/plan.js';
import { correlationsOf } from '../plan/traverse.js';
import { applyOperator } from './calls.js';
import { typed, unify } from './coercion.js';
import { analyzeCondition } from './expressions.js';
import { analyzeFrom, isArrayPath, type Source } from './from.js';
import { type NamedValue, type Site, withNames } from './scope.js';

const PLAN_TYPES = { INNER: 'inner', CROSS: 'inner', LEFT: 'left', RIGHT: 'left', FULL: 'full' } as const;

export function analyzeJoin(site: Site, node: Join): Source {
  const { analysis } = site;
  const { at, type } = node;
  const left = analyzeFrom(site, node.left);
  const lateral = withNames(site, left);
  const joinsArray = isArray(lateral, node.right);
  if (!joinsArray) analysis.count('joins', at);
  if (type !== 'CROSS' && !node.on && !node.using && !joinsArray)
    throw analysis.error(at, `${type} JOIN must have an immediately following ON or USING clause`);
  const right = analyzeFrom(site, node.right, lateral);
  const twice = right.ranges.find(({ name }) => left.ranges.some((range) => sameName(range.name, name)));
  if (twice) throw analysis.error(node.right.at, `Duplicate table alias ${twice.name} in the same FROM clause`);

  const leftIds = idsOf(columnsOf(left.plan));
  const correlated = correlationsOf(right).some(({ id }) => leftIds.has(id));
  if (correlated && (type === 'RIGHT' || type === 'FULL'))
    throw analysis.error(node.right.at, `Array scan is not allowed with ${type} JOIN when it refers to the left side`);

  const ranges = [...left.ranges, ...right.ranges];
  const { columns, conditions } = matchUsing(site, node, left, right);
  if (node.on) conditions.push(analyzeCondition(withNames(site, { columns, ranges }), 'JOIN ON clause', node.on));
  const swapped = type === 'RIGHT';
  const plan: Plan = {
    kind: 'join',
    type: PLAN_TYPES[type],
    left: (swapped ? right : left).plan,
    right: (swapped ? left : right).plan,
    condition: conjunction(conditions),
    method: correlated ? { kind: 'apply' } : NESTED_LOOP,
    hints: joinHints([...node.hints, ...analysis.hints], swapped),
  };
  return { plan, columns, ranges };
}

function isArray(lateral: Site, item: FromItem): boolean {
  return item.kind === 'unnest' || (item.kind === 'path' && isArrayPath(lateral, item));
}

function joinHints(hints: readonly Hint[], swapped: boolean): JoinHints {
  const method = findHint(hints, 'JOIN_METHOD', 'JOIN_TYPE')?.value;
  const build = findHint(hints, 'HASH_JOIN_BUILD_SIDE')?.value;
  return {
    method: method === undefined ? undefined : method === 'APPLY_JOIN' ? 'lookup' : 'hash',
    build: build === undefined ? undefined : (build === 'BUILD_LEFT') !== swapped ? 'left' : 'right',
    keepOrder: findHint(hints, 'FORCE_JOIN_ORDER')?.value === 'TRUE',
  };
}

/** Each USING column comes once, before the other columns of both sides. */
function matchUsing(
  site: Site,
  node: Join,
  left: Source,
  right: Source,
): { columns: NamedValue[]; conditions: Expr[] } {
  const using = node.using ?? [];
  const conditions: Expr[] = [];
  const shared = using.map((column, i): NamedValue => {
    const { name, at } = column;
    if (using.slice(0, i).some((earlier) => sameName(earlier.name, name)))
      throw site.analysis.error(at, `Duplicate column ${name} in USING clause`);
    const fromLeft = typed(findUsing(site, column, left, 'left'), at);
    const fromRight = typed(findUsing(site, column, right, 'right'), at);
    conditions.push(applyOperator(site, at, '=', [fromLeft, fromRight]).expr);
    if (node.type !== 'FULL') return { name, value: (node.type === 'RIGHT' ? fromRight : fromLeft).expr };
    const [type, operands] = unify(site, at, 'USING', [fromLeft, fromRight]);
    return { name, value: { kind: 'coalesce', type, operands } };
  });
  const others = [...left.columns, ...right.columns].filter(
    (column) => !using.some(({ name }) => sameName(name, column.name)),
  );
  return { columns: [...shared, ...others], conditions };
}

function findUsing({ analysis }: Site, { name, at }: Name, source: Source, side: string): Expr {
  const [match, another] = source.columns.filter((column) => sameName(column.name, name));
  if (match && !another) return match.value;
  throw analysis.error(
    at,
    `Column ${name} in USING clause ${match ? 'is ambiguous' : 'not found'} on ${side} side of join`,
  );
}
