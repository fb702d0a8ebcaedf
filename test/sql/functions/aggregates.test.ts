import fc from 'fast-check';
import { pack, unpack } from 'msgpackr';
import { expect, test } from 'vitest';
import { wireEncoderFor } from '../../../spanserver/schema/values/wire.js';
import { findFunction } from '../../../spanserver/sql/functions/index.js';
import { argument, base64, bytes, interval, MAX_INT64, MAX_NUMERIC, numeric } from './harness.js';

const MAX = Number.MAX_VALUE;

/** Rows from `splitAt` on are aggregated apart, and merged in after a trip through msgpack. */
function aggregate(name, inputs, constants = [], splitAt = inputs.length) {
  const { type, value: values } = argument(inputs);
  const first = { kind: 'value', origin: 'expression', type: type.element };
  const { createAccumulator, resultType } = findFunction(name).resolve([first, ...constants.map(argument)]);
  const [near, far] = [createAccumulator(), createAccumulator()];
  for (const [i, value] of values.entries()) (i < splitAt ? near : far).add([value, ...constants]);
  near.merge(unpack(pack(far.partial())));
  return wireEncoderFor(resultType)(near.result());
}

test.for([
  ['COUNT', [1n, null, 1n], '2'],
  ['COUNT', [], '0'],
  ['COUNTIF', [true, null, false], '1'],
  ['SUM', [null], null],
  ['SUM', [MAX_INT64, MAX_INT64, -MAX_INT64], String(MAX_INT64)],
  ['SUM', [1e100, 1, -1e100], 1],
  ['SUM', [MAX, MAX, -MAX], MAX],
  ['SUM', [Infinity, 1, -Infinity], 'NaN'],
  ['SUM', [numeric(MAX_NUMERIC), numeric('1'), numeric('-1')], MAX_NUMERIC],
  ['SUM', [interval('P1M'), interval('PT1S')], 'P1MT1S'],
  ['AVG', [1n, 2n, null], 1.5],
  ['AVG', [MAX, MAX], MAX],
  ['AVG', [numeric('1'), numeric('1'), numeric('0')], '0.666666667'],
  ['AVG', [interval('P1M'), interval('P0D')], 'P15D'],
  ['MIN', [1, NaN, -Infinity], 'NaN'],
  ['MAX', ['\uffff', null, '😀'], '😀'],
  ['MAX', [numeric('1'), numeric(MAX_NUMERIC)], MAX_NUMERIC],
  ['ANY_VALUE', [null, 'a'], 'a'],
  ['BIT_XOR', [5n, -1n], '-6'],
  ['LOGICAL_AND', [true, null], true],
  ['LOGICAL_OR', [false, true], true],
  ['VARIANCE', [1], null],
  ['VAR_SAMP', [1e15 + 1, 1e15 + 2, 1e15 + 3], 1],
  ['VAR_SAMP', [numeric('0.5'), numeric('1.5')], 0.5],
  ['STDDEV', [-1e300, 0, 1e300], 1e300],
  ['STDDEV', [1, Infinity], 'NaN'],
  ['ARRAY_AGG', [1n, null], ['1', null]],
  ['ARRAY_AGG', [], null],
  ['ARRAY_CONCAT_AGG', [['a'], null, ['b', null]], ['a', 'b', null]],
  ['STRING_AGG', ['', null, 'b'], ',b'],
  ['STRING_AGG', [bytes('a'), bytes('b')], base64('a--b'), [bytes('--')]],
])('%s, row %$, however it is split', ([name, inputs, expected, constants]) => {
  for (let splitAt = 0; splitAt <= inputs.length; splitAt++) {
    expect(aggregate(name, inputs, constants, splitAt)).toEqual(expected);
  }
});

test.for([
  ['SUM', [MAX_INT64, 1n], /INT64 overflow/],
  ['SUM', [MAX, MAX], /FLOAT64 overflow/],
  ['SUM', [numeric(MAX_NUMERIC), numeric('1')], /NUMERIC overflow/],
  ['STRING_AGG', Array(20).fill('x'.repeat(1_000_000)), /STRING_AGG .* limit/],
  ['ARRAY_AGG', Array(20).fill('x'.repeat(1_000_000)), /ARRAY_AGG .* limit/],
])('%s refuses a result that is too large, row %$', ([name, inputs, message]) => {
  expect(() => aggregate(name, inputs)).toThrow(message);
});

test('results over floats depend neither on the order of rows nor on their split', () => {
  const floats = fc.array(fc.double({ min: -1e150, max: 1e150, noNaN: true }), { minLength: 2 });
  const property = fc.property(fc.constantFrom('SUM', 'AVG', 'STDDEV'), floats, fc.nat(10), (name, inputs, splitAt) => {
    expect(aggregate(name, inputs.toReversed(), [], splitAt) + 0).toBe(aggregate(name, inputs) + 0);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
