/** Finds what a scan's conditions say about the columns of a key. */
import { BOOL, sameType } from '../../schema/values/types.js';
import { constant, type Expr, isCallOf, type Variable } from '../plan/expr.js';
import type { KeyCondition, Seek } from '../plan/plan.js';
import { isVolatile, operandsOf, usesAny } from '../plan/traverse.js';

type Comparison = Extract<KeyCondition, { position: number }>['kind'];

/** For each call, what it says of its first operand and, if anything, of its second. */
const COMPARISONS = new Map<string, readonly [Comparison, Comparison?]>([
  ['=', ['=', '=']],
  ['<', ['<', '>']],
  ['<=', ['<=', '>=']],
  ['>', ['>', '<']],
  ['>=', ['>=', '<=']],
  ['LIKE', ['like']],
  ['STARTS_WITH', ['starts-with']],
]);

/** How few values a condition leaves to one key column. */
export const Tightness = { any: 0, range: 1, some: 2, one: 3 } as const;

export function tightness(condition: KeyCondition, position: number): number {
  switch (condition.kind) {
    case 'guard':
      return Tightness.any;
    case 'all':
      return Math.max(Tightness.any, ...condition.conditions.map((part) => tightness(part, position)));
    case 'any': {
      // In `@id IS NULL OR Id = @id` the guard is expected to be false.
      const parts = condition.conditions.map((part) =>
        part.kind === 'guard' ? Tightness.range : tightness(part, position),
      );
      return Math.min(Tightness.some, ...parts);
    }
    case 'tuple-in':
      return condition.positions.includes(position) ? Tightness.some : Tightness.any;
    default:
      if (condition.position !== position) return Tightness.any;
      if (condition.kind === '=' || condition.kind === 'not-distinct') return Tightness.one;
      return condition.kind === 'in' ? Tightness.some : Tightness.range;
  }
}

/** `key` has the scan's variable for each key column, and `rowIds` all of the scan's variables. */
export function deriveSeek(conditions: readonly Expr[], key: readonly Variable[], rowIds: ReadonlySet<number>): Seek {
  const deriver = new Deriver(key, rowIds);
  const parts = conditions.map((condition) => deriver.derive(condition));
  return {
    condition: { kind: 'all', conditions: parts.filter((part) => part !== undefined) },
    values: deriver.values,
    sources: conditions.filter((_, i) => parts[i] !== undefined),
  };
}

/** Each method gives undefined for an expression that says nothing about the key. */
class Deriver {
  readonly values: Expr[] = [];

  constructor(
    private readonly key: readonly Variable[],
    private readonly rowIds: ReadonlySet<number>,
  ) {}

  derive(expr: Expr): KeyCondition | undefined {
    if (this.isKnown(expr)) return { kind: 'guard', value: this.register(expr) };
    if (expr.kind === 'variable') return this.compare('=', expr, constant(BOOL, true));
    if (expr.kind === 'and') return all(expr.operands.map((operand) => this.derive(operand)));
    if (expr.kind === 'or') return this.deriveAny(expr.operands);
    if (expr.kind === 'in') return this.deriveIn(...expr.operands);
    if (expr.kind !== 'call') return undefined;
    const [first, second, third] = expr.operands;
    if (!first) return undefined;
    if (isCallOf(expr, 'NOT')) return this.deriveNot(first);
    if (isCallOf(expr, 'IS NULL')) return this.compare('not-distinct', first, constant(first.type, null));
    if (isCallOf(expr, 'BETWEEN')) return all([this.compare('>=', first, second), this.compare('<=', first, third)]);
    const [forward, backward] = COMPARISONS.get(expr.callee.name) ?? [];
    return (forward && this.compare(forward, first, second)) ?? (backward && this.compare(backward, second, first));
  }

  private deriveAny(operands: readonly Expr[]): KeyCondition | undefined {
    const registered = this.values.length;
    const conditions = operands.map((operand) => this.derive(operand));
    if (conditions.every((condition) => condition !== undefined)) return { kind: 'any', conditions };
    this.values.length = registered;
    return undefined;
  }

  private deriveNot(negated: Expr): KeyCondition | undefined {
    if (!isCallOf(negated, 'IS DISTINCT FROM')) return this.compare('=', negated, constant(BOOL, false));
    const [first, second] = operandsOf(negated);
    return this.compare('not-distinct', first, second) ?? this.compare('not-distinct', second, first);
  }

  private deriveIn(needle: Expr, array: Expr): KeyCondition | undefined {
    const positions = (needle.kind === 'list' ? needle.operands : [needle]).map((part) => this.positionOf(part));
    if (positions.every((position) => position < 0) || !this.isKnown(array)) return undefined;
    const value = this.register(array);
    return needle.kind === 'list'
      ? { kind: 'tuple-in', positions, value }
      : { kind: 'in', position: positions[0] as number, value };
  }

  private compare(kind: Comparison, column: Expr | undefined, value: Expr | undefined): KeyCondition | undefined {
    if (!column || !value || !sameType(column.type, value.type) || !this.isKnown(value)) return undefined;
    if (column.kind === 'list' && kind === '=') {
      const field = (type: Expr['type'], index: number): Expr => ({ kind: 'field', type, index, operands: [value] });
      return all(column.operands.map((part, index) => this.compare('=', part, field(part.type, index))));
    }
    const position = this.positionOf(column);
    return position < 0 ? undefined : { kind, position, value: this.register(value) };
  }

  private positionOf(expr: Expr): number {
    return expr.kind === 'variable' ? this.key.findIndex(({ id }) => id === expr.id) : -1;
  }

  /** Its value can be had before the scan starts. */
  private isKnown(expr: Expr): boolean {
    return !usesAny(expr, this.rowIds) && !isVolatile(expr);
  }

  private register(value: Expr): number {
    return this.values.push(value) - 1;
  }
}

function all(parts: readonly (KeyCondition | undefined)[]): KeyCondition | undefined {
  const conditions = parts.filter((part) => part !== undefined);
  return conditions.length > 0 ? { kind: 'all', conditions } : undefined;
}
