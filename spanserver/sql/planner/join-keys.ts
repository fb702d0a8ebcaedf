import { sameType } from '../../schema/values/types.js';
import { type Expr, isCallOf } from '../plan/expr.js';
import type { JoinKey } from '../plan/plan.js';
import { isPortable, operandsOf, usesAny } from '../plan/traverse.js';

/** Sets apart the equalities that have one operand from each side of a join. */
export function splitJoinKeys(
  conditions: readonly Expr[],
  leftIds: ReadonlySet<number>,
  rightIds: ReadonlySet<number>,
): { keys: JoinKey[]; rest: Expr[] } {
  const spans = ({ left, right }: JoinKey): boolean =>
    usesAny(left, leftIds) && !usesAny(left, rightIds) && usesAny(right, rightIds) && !usesAny(right, leftIds);
  const keys: JoinKey[] = [];
  const rest: Expr[] = [];
  for (const condition of conditions) {
    const [a, b] = isCallOf(condition, '=') && isPortable(condition) ? operandsOf(condition) : [];
    const candidates =
      a && b && sameType(a.type, b.type)
        ? [
            { left: a, right: b },
            { left: b, right: a },
          ]
        : [];
    const key = candidates.find(spans);
    if (key) keys.push(key);
    else rest.push(condition);
  }
  return { keys, rest };
}
