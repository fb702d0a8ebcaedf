import { expect, test } from 'vitest';
import { arrayOf, FLOAT64, INT64, STRING, structOf, typeName } from '../../../spanserver/schema/values/types.js';
import {
  canCast,
  castFunction,
  commonSupertype,
  findFunction,
  operator,
} from '../../../spanserver/sql/functions/index.js';
import { argument, column, date, float32, json, named, numeric, word } from './harness.js';

const resolve = (name, args) => (findFunction(name) ?? operator(name)).resolve(args.map(argument));

function struct(...given) {
  const fields = given.map(argument);
  return {
    kind: 'value',
    origin: 'expression',
    type: structOf(fields.map(({ type }) => ({ name: '', type }))),
    fields,
  };
}

test.for([
  [[null, null], 'INT64'],
  [[column(1n), 1.5], 'FLOAT64'],
  [[numeric('1'), 1.5], 'NUMERIC'],
  [[numeric('1'), column(1.5)], 'FLOAT64'],
  [[1n, float32('1')], 'FLOAT32'],
  [[column(1n), float32('1')], 'FLOAT64'],
  [['2020-01-01', date('2020-01-01')], 'DATE'],
  [[column('2020-01-01'), date('2020-01-01')], undefined],
  [[[], ['a']], 'ARRAY<STRING>'],
  [[[1n], [1.5]], undefined],
  [[struct(1n, null), struct(1.5, 'a')], 'STRUCT<FLOAT64, STRING>'],
  [[struct(1n), struct(1n, 2n)], undefined],
])('the supertype in row %$', ([operands, expected]) => {
  const supertype = commonSupertype(operands.map(argument));
  expect(supertype && typeName(supertype)).toBe(expected);
});

test.for([
  ['/', [column(1n), column(2n)], 'FLOAT64, FLOAT64: FLOAT64'],
  ['*', [column(1n), numeric('1')], 'NUMERIC, NUMERIC: NUMERIC'],
  ['+', [float32('1'), float32('1')], 'FLOAT64, FLOAT64: FLOAT64'],
  ['ceil', [1n], 'FLOAT64: FLOAT64'],
  ['=', [date('2020-01-01'), null], 'DATE, DATE: BOOL'],
  ['LENGTH', [null], 'STRING: INT64'],
  ['ARRAY_INCLUDES', [[], 'a'], 'ARRAY<STRING>, STRING: BOOL'],
  ['JSON_OBJECT', [null, 1.5], 'STRING, FLOAT64: JSON'],
])('%s takes the nearest overload, row %$', ([name, args, expected]) => {
  const { argumentTypes, resultType } = resolve(name, args);
  expect(`${argumentTypes.map(typeName).join(', ')}: ${typeName(resultType)}`).toBe(expected);
});

test.for([
  ['MOD', [1.5, 1n]],
  ['=', [[1n], [1n]]],
  ['<', [json('1'), json('1')]],
  ['TIMESTAMP_ADD', ['2020-01-01', 1n, word('MONTH')]],
  ['JSON_OBJECT', ['a']],
  ['PARSE_JSON', ['1', 'round']],
  ['MAKE_INTERVAL', [1n, named('year', 1n)]],
  ['ARRAY_AGG', [[1n]]],
])('%s has no overload for row %$', ([name, args]) => {
  const error = { code: 'INVALID_ARGUMENT', message: expect.stringContaining(` ${name} for argument types`) };
  expect(() => resolve(name, args)).toThrow(expect.objectContaining(error));
});

test('a function that is known but absent is refused by name, and an unknown one is not found', () => {
  for (const name of ['SEARCH', 'ML.PREDICT', 'APPROX_DOT_PRODUCT', 'RAND']) {
    const error = { code: 'UNIMPLEMENTED', message: expect.stringContaining(name) };
    expect(() => findFunction(name)).toThrow(expect.objectContaining(error));
  }
  expect(findFunction('constructor')).toBeUndefined();
});

test('only functions of the clock or of chance are not immutable', () => {
  const volatilities = ['JSON_ARRAY', 'CURRENT_DATE', 'GENERATE_UUID'].map((name) => resolve(name, []).volatility);
  expect(volatilities).toEqual(['immutable', 'stable', 'volatile']);
});

test('structs cast field by field, and arrays only to their own type', () => {
  expect(castFunction(struct(1n, 'a').type, struct('a', 'a').type)([1n, null])).toEqual(['1', null]);
  expect(canCast(arrayOf(INT64), arrayOf(FLOAT64))).toBe(false);
  expect(castFunction(arrayOf(INT64), arrayOf(STRING))([])).toEqual([]);
});
