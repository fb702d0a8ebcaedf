/** Picks the overload that fits a call best. */
import { StatusError } from '../../runtime/status.js';
import { arrayOf, type SqlType, STRING, sameType, typeName } from '../../schema/values/types.js';
import type { Argument, Operand } from './call.js';
import { coercionCost, commonSupertype } from './coercion.js';
import type { CallTypes, Pattern, Signature, Slot } from './signature.js';

export interface Match<Overload> extends CallTypes {
  readonly overload: Overload;
  readonly resultType: SqlType;
  /** The slot that each argument fills. */
  readonly slotIndexes: readonly number[];
  readonly cost: number;
}

const NO_FIT = Number.POSITIVE_INFINITY;

function nameOf(argument: Argument): string | undefined {
  return argument.kind === 'value' ? argument.name?.toLowerCase() : undefined;
}

function assignSlots(slots: readonly Slot<unknown>[], args: readonly Argument[]): number[] | undefined {
  const repeatedIndex = slots.findIndex(({ presence }) => presence === 'repeated');
  const indexes: number[] = [];
  let sawName = false;
  for (const [position, argument] of args.entries()) {
    const name = nameOf(argument);
    const positional = repeatedIndex < 0 ? position : Math.min(position, repeatedIndex);
    const index = name === undefined ? positional : slots.findIndex((slot) => slot.name === name);
    const slot = slots[index];
    if (slot === undefined || (name === undefined ? sawName || slot.namedOnly : indexes.includes(index))) {
      return undefined;
    }
    sawName ||= name !== undefined;
    indexes.push(index);
  }
  return slots.every(({ presence }, i) => presence !== undefined || indexes.includes(i)) ? indexes : undefined;
}

/** The pattern for each argument, unless one half of a pair is missing. */
function patternsOf(slots: readonly Slot<unknown>[], slotIndexes: readonly number[]): Pattern[] | undefined {
  if (slotIndexes.filter((index) => slots[index]?.alternate !== undefined).length % 2 === 1) return undefined;
  return slotIndexes.map((index, position) => {
    const { pattern, alternate = pattern } = slots[index] as Slot<unknown>;
    return (position - index) % 2 === 1 ? alternate : pattern;
  });
}

/** A NUMERIC or FLOAT32 overload needs an argument of that very type, so that `1 / 2` is a FLOAT64. */
function isInvited(patterns: readonly Pattern[], args: readonly Argument[]): boolean {
  return patterns.every(
    (pattern) =>
      pattern.kind !== 'exact' ||
      (pattern.type.kind !== 'NUMERIC' && pattern.type.kind !== 'FLOAT32') ||
      args.some((argument) => argument.kind === 'value' && argument.type.kind === pattern.type.kind),
  );
}

/** Arrays do not coerce, so an array argument settles T. */
function inferGeneric(patterns: readonly Pattern[], args: readonly Argument[]): SqlType | undefined {
  const operands: Operand[] = [];
  for (const [i, argument] of args.entries()) {
    if (argument.kind !== 'value') continue;
    const kind = patterns[i]?.kind;
    if (kind === 'generic') operands.push(argument);
    if (kind === 'generic-array' && argument.type.kind === 'ARRAY' && argument.origin !== 'empty-array') {
      return argument.type.element;
    }
  }
  return commonSupertype(operands);
}

/** The type that an argument must have to fill a slot, unless it cannot. */
function requiredType(pattern: Pattern, argument: Argument, genericType: SqlType): SqlType | undefined {
  switch (pattern.kind) {
    case 'word':
      return argument.kind === 'word' && pattern.words.includes(argument.word.toUpperCase()) ? STRING : undefined;
    case 'lambda':
      if (argument.kind !== 'lambda' || argument.bodyType.kind === 'ARRAY') return undefined;
      if (argument.parameterCount < 1 || argument.parameterCount > pattern.maxParameters) return undefined;
      return sameType(argument.bodyType, pattern.returns ?? argument.bodyType) ? arrayOf(argument.bodyType) : undefined;
    case 'exact':
      return argument.kind === 'value' ? pattern.type : undefined;
    case 'free':
      return argument.kind === 'value' ? argument.type : undefined;
    case 'generic':
      return argument.kind === 'value' && pattern.accepts(genericType) ? genericType : undefined;
    case 'generic-array':
      if (argument.kind !== 'value' || genericType.kind === 'ARRAY') return undefined;
      return pattern.accepts(genericType) ? arrayOf(genericType) : undefined;
  }
}

function resultTypeOf({ result }: Signature, call: CallTypes): SqlType {
  if (typeof result === 'function') return result(call);
  if (result.pattern.kind === 'exact') return result.pattern.type;
  return result.pattern.kind === 'generic-array' ? arrayOf(call.genericType) : call.genericType;
}

function match<Overload extends Signature>(overload: Overload, args: readonly Argument[]): Match<Overload> | undefined {
  const slotIndexes = assignSlots(overload.slots, args);
  if (slotIndexes === undefined) return undefined;
  const patterns = patternsOf(overload.slots, slotIndexes);
  if (patterns === undefined || !isInvited(patterns, args)) return undefined;
  const genericType = inferGeneric(patterns, args);
  if (genericType === undefined) return undefined;
  const argumentTypes: SqlType[] = [];
  let cost = 0;
  for (const [i, argument] of args.entries()) {
    const type = requiredType(patterns[i] as Pattern, argument, genericType);
    if (type === undefined) return undefined;
    if (argument.kind === 'value') cost += coercionCost(argument, type);
    argumentTypes.push(type);
  }
  if (cost === NO_FIT) return undefined;
  const call = { argumentTypes, genericType };
  return { ...call, overload, slotIndexes, cost, resultType: resultTypeOf(overload, call) };
}

function describePattern(pattern: Pattern): string {
  switch (pattern.kind) {
    case 'exact':
      return typeName(pattern.type);
    case 'generic':
      return 'T';
    case 'generic-array':
      return 'ARRAY<T>';
    case 'free':
      return 'ANY';
    case 'word':
      return `{${pattern.words.join('|')}}`;
    case 'lambda':
      return 'LAMBDA';
  }
}

function describeSlot({ pattern, alternate, presence, name, namedOnly }: Slot<unknown>): string {
  const patterns = (alternate === undefined ? [pattern] : [pattern, alternate]).map(describePattern).join(', ');
  const described = namedOnly ? `${name} => ${patterns}` : patterns;
  return presence === undefined ? described : `[${described}${presence === 'repeated' ? ', ...' : ''}]`;
}

function describeArgument(argument: Argument): string {
  if (argument.kind === 'word') return argument.word.toUpperCase();
  if (argument.kind === 'lambda') return `LAMBDA returning ${typeName(argument.bodyType)}`;
  const type = argument.origin === 'untyped' ? 'NULL' : typeName(argument.type);
  return argument.name === undefined ? type : `${argument.name} => ${type}`;
}

/** `subject` names the callee in the error, as in "function ABS". */
export function resolveOverload<Overload extends Signature>(
  subject: string,
  overloads: readonly Overload[],
  args: readonly Argument[],
): Match<Overload> {
  let best: Match<Overload> | undefined;
  for (const overload of overloads) {
    const candidate = match(overload, args);
    if (candidate !== undefined && candidate.cost < (best?.cost ?? NO_FIT)) best = candidate;
    if (best?.cost === 0) break;
  }
  if (best !== undefined) return best;
  const given =
    args.length === 0 ? 'with no arguments' : `for argument types: ${args.map(describeArgument).join(', ')}`;
  const supported = overloads.map(({ slots }) => `(${slots.map(describeSlot).join(', ')})`).join('; ');
  throw new StatusError(
    'INVALID_ARGUMENT',
    `No matching signature for ${subject} ${given}. Supported signatures: ${supported}`,
  );
}
