/** The commonest query of all, one row by its primary key, as a single get with no operators around it. */
import { encodeKey } from '../../schema/rows/keys.js';
import { RowDecoder, rowShape } from '../../schema/rows/row-decoder.js';
import type { Expr } from '../plan/expr.js';
import { columnsOf, type Output, type Plan, type Scan } from '../plan/plan.js';
import { mayWait } from '../plan/traverse.js';
import type { Row } from './context.js';
import type { RunFrame } from './execution.js';
import { compileAll, compileExpression, layoutOf } from './expressions.js';
import { readOptions } from './scan.js';
import { NO_ROW } from './streams.js';

export type PointRead = (frame: RunFrame) => Promise<Row | undefined>;

/** A LIMIT of one or more changes nothing for a single row. */
function withoutLimit(plan: Plan): Plan {
  if (plan.kind !== 'limit' || plan.limit.offset) return plan;
  return plan.limit.count.kind === 'constant' && plan.limit.count.value ? plan.input : plan;
}

/** The value of each key column, if the seek is one equality for each and nothing more. */
function wholeKey({ relation, seek }: Scan): Expr[] | undefined {
  if (seek?.condition.kind !== 'all' || seek.condition.conditions.length !== relation.keyColumns.length)
    return undefined;
  const { conditions } = seek.condition;
  const key = relation.keyColumns.map((_, position) => {
    const equality = conditions.find((condition) => condition.kind === '=' && condition.position === position);
    return equality?.kind === '=' ? seek.values[equality.value] : undefined;
  });
  return key.every((value): value is Expr => value !== undefined && !mayWait(value)) ? key : undefined;
}

/** Undefined for any other query. */
export function compilePointRead(output: Output): PointRead | undefined {
  const scan = withoutLimit(output.plan);
  const keyValues = scan.kind === 'scan' && wholeKey(scan);
  if (!keyValues) return undefined;
  const layout = layoutOf(columnsOf(scan));
  const keyOf = compileAll(keyValues, new Map());
  const stored = scan.columns.map(({ column }) => column);
  const decoder = new RowDecoder(rowShape(scan.relation, stored));
  const filter = scan.filter && compileExpression(scan.filter, layout);
  const select = compileAll(output.columns, layout);
  return async (frame) => {
    const key = encodeKey(scan.relation, keyOf(NO_ROW, frame));
    const [value] = await frame.context.reader.get([key], readOptions(frame.context, scan.lock, true));
    const row = value && decoder.decode(key, value);
    return row && (!filter || filter(row, frame) === true) ? select(row, frame) : undefined;
  };
}
