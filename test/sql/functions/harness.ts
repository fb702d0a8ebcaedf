/** Calls functions the way the analyzer does, with arguments whose SQL types follow from their JavaScript ones. */
import { expect, test } from 'vitest';
import { normalizeJson } from '../../../spanserver/schema/values/json.js';
import { arrayOf, STRING } from '../../../spanserver/schema/values/types.js';
import { wireEncoderFor } from '../../../spanserver/schema/values/wire.js';
import { castFunction, findFunction, operator } from '../../../spanserver/sql/functions/index.js';

const KINDS = { boolean: 'BOOL', bigint: 'INT64', number: 'FLOAT64', string: 'STRING', object: 'BYTES' };

export const MAX_INT64 = 2n ** 63n - 1n;
export const MIN_INT64 = -(2n ** 63n);
export const MAX_NUMERIC = '99999999999999999999999999999.999999999';

export function argument(given) {
  if (given?.kind !== undefined) return given;
  if (given === null) return { kind: 'value', origin: 'untyped', type: { kind: 'INT64' }, value: null };
  if (!Array.isArray(given))
    return { kind: 'value', origin: 'literal', type: { kind: KINDS[typeof given] }, value: given };
  const elements = given.map(argument);
  const type = arrayOf(argument(given.find((element) => element !== null) ?? null).type);
  const origin = given.length === 0 ? 'empty-array' : 'expression';
  return { kind: 'value', origin, type, value: elements.map(({ value }) => value) };
}

const typed = (kind, value) => ({ kind: 'value', origin: 'expression', type: { kind }, value });
const fromText = (kind) => (text) => typed(kind, castFunction(STRING, { kind })(text));

export const numeric = fromText('NUMERIC');
export const float32 = fromText('FLOAT32');
export const date = fromText('DATE');
export const timestamp = fromText('TIMESTAMP');
export const interval = fromText('INTERVAL');
export const json = (text) => typed('JSON', normalizeJson(text));
export const bytes = (latin1) => Buffer.from(latin1, 'latin1');
export const base64 = (latin1) => bytes(latin1).toString('base64');
export const word = (name) => ({ kind: 'word', word: name, value: name });
export const named = (name, given) => ({ ...argument(given), name });
export const column = (given) => ({ ...argument(given), origin: 'expression' });

/** The result in its wire form. A name that is no function is an operator, or `AS` and a type for a cast. */
export function call(name, given, context = undefined) {
  const args = given.map(argument);
  if (name.startsWith('AS ')) {
    const type = { kind: name.slice(3) };
    return wireEncoderFor(type)(castFunction(args[0].type, type)(args[0].value));
  }
  const { argumentTypes, resultType, evaluate } = (findFunction(name) ?? operator(name)).resolve(args);
  const values = args.map(({ kind, type, value }, i) =>
    kind === 'value' ? castFunction(type, argumentTypes[i])(value) : value,
  );
  return wireEncoderFor(resultType)(evaluate(values, context));
}

/** Each row is a name, arguments, and the result or a pattern for the message of an OUT_OF_RANGE error. */
export function check(rows) {
  test.for(rows)('%s, row %$', ([name, args, expected]) => {
    if (!(expected instanceof RegExp)) return expect(call(name, args)).toEqual(expected);
    const error = expect.objectContaining({ code: 'OUT_OF_RANGE', message: expect.stringMatching(expected) });
    expect(() => call(name, args)).toThrow(error);
  });
}
