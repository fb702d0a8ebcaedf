/** Joins a call's list of values to an overload's implementation, once for each call in a statement. */
import { hasCode } from '../../runtime/status.js';
import type { Value } from '../../schema/values/types.js';
import type { ScalarCall } from './call.js';
import type { Match } from './overloads.js';
import type { ScalarOverload } from './signature.js';

type Evaluate = ScalarCall['evaluate'];

/** Most calls have one or two plain arguments, and need no list built for each row. */
function directEvaluator(implementation: (...values: unknown[]) => Value, count: number): Evaluate | undefined {
  if (count === 1) return (values) => (values[0] === null ? null : implementation(values[0]));
  if (count !== 2) return undefined;
  return (values) => (values[0] === null || values[1] === null ? null : implementation(values[0], values[1]));
}

export function evaluatorFor(match: Match<ScalarOverload>): Evaluate {
  const { slots, volatility, bind } = match.overload;
  const { slotIndexes } = match;
  const implementation = bind(match) as (...values: unknown[]) => Value;
  const isDirect =
    volatility === 'immutable' &&
    slotIndexes.every((index, i) => index === i) &&
    slots.every(({ nullable, presence }) => !nullable && presence !== 'repeated');
  const direct = isDirect ? directEvaluator(implementation, slotIndexes.length) : undefined;
  if (direct !== undefined) return direct;

  const strictPositions = slotIndexes.flatMap((index, position) => (slots[index]?.nullable ? [] : [position]));
  const readers = slots.map(({ presence }, slotIndex): ((values: readonly Value[]) => unknown) => {
    const positions = slotIndexes.flatMap((index, position) => (index === slotIndex ? [position] : []));
    if (presence === 'repeated') return (values) => positions.map((position) => values[position]);
    const [position] = positions;
    return position === undefined ? () => undefined : (values) => values[position];
  });
  return (values, context) => {
    if (strictPositions.some((position) => values[position] === null)) return null;
    const slotValues = readers.map((read) => read(values));
    return volatility === 'immutable' ? implementation(...slotValues) : implementation(context, ...slotValues);
  };
}

/** Whether `SAFE.`, SAFE_CAST and IFERROR absorb an error: only one that a value caused. */
export function isSuppressible(error: unknown): boolean {
  return hasCode(error, 'OUT_OF_RANGE');
}

/** The function that gives NULL where `compute` fails because of its input. */
export function nullOnError<Inputs extends unknown[], Result>(
  compute: (...inputs: Inputs) => Result,
): (...inputs: Inputs) => Result | null {
  return (...inputs) => {
    try {
      return compute(...inputs);
    } catch (error) {
      if (isSuppressible(error)) return null;
      throw error;
    }
  };
}
