import { describe } from 'vitest';
import { base64, bytes, check, float32, MAX_INT64, MAX_NUMERIC, MIN_INT64, numeric } from './harness.js';

describe('arithmetic', () =>
  check([
    ['+', [MAX_INT64, 1n], /INT64 overflow/],
    ['-', [MIN_INT64], /INT64 overflow/],
    ['*', [1e308, 10], /FLOAT64 overflow/],
    ['*', [Infinity, 10], 'Infinity'],
    ['/', [1n, 2n], 0.5],
    ['/', [1, -0], /Division by zero/],
    ['+', [numeric('0.1'), 0.2], '0.3'],
    ['+', [numeric(MAX_NUMERIC), numeric('1e-9')], /NUMERIC overflow/],
    ['*', [numeric('-0.000000001'), 0.5], '-0.000000001'],
    ['/', [numeric('2'), 3n], '0.666666667'],
    ['DIV', [MIN_INT64, -1n], /INT64 overflow/],
    ['DIV', [numeric('-7.5'), 2n], '-3'],
    ['MOD', [-7n, 2n], '-1'],
    ['SAFE_DIVIDE', [1n, 0n], null],
    ['SAFE_ADD', [MAX_INT64, 1n], null],
    ['IEEE_DIVIDE', [0n, 0n], 'NaN'],
    ['+', [null, 1n], null],
  ]));

describe('math', () =>
  check([
    ['ABS', [MIN_INT64], /overflow/],
    ['SIGN', [numeric('-0.1')], '-1'],
    ['ROUND', [-2.5], -3],
    ['ROUND', [123.456, 2n], 123.46],
    ['ROUND', [1.7e308, -308n], /Floating point error/],
    ['TRUNC', [-129.9, -1n], -120],
    ['ROUND', [numeric('-2.345'), 2n], '-2.35'],
    ['ROUND', [numeric('5'), MIN_INT64], '0'],
    ['CEIL', [numeric('-1.5')], '-1'],
    ['CEILING', [numeric(MAX_NUMERIC)], /NUMERIC overflow/],
    ['FLOOR', [numeric('-1.5')], '-2'],
    ['SQRT', [-Infinity], /negative/],
    ['LN', [0n], /LN\(0\)/],
    ['LOG', [8n, 2n], 3],
    ['LOG', [2, Infinity], 'NaN'],
    ['POW', [1, NaN], 1],
    ['POWER', [-1, 0.5], /POW/],
    ['SQRT', [numeric('2')], '1.414213562'],
    ['SQRT', [numeric('-1')], /undefined/],
    ['EXP', [numeric('60')], '114200738981568428366295718.314476563'],
    ['EXP', [numeric(MAX_NUMERIC)], /too large/],
    ['LN', [numeric('0')], /undefined/],
    ['LOG10', [numeric('1000')], '3'],
    ['LOG', [numeric('8'), 2n], '3'],
    ['LOG', [numeric('8'), 1n], /undefined/],
    ['POW', [numeric('1.05'), 30n], '4.321942375'],
    ['POW', [numeric('2'), 2.5], '5.656854249'],
    ['POW', [numeric('0'), 0n], '1'],
    ['POW', [numeric('0'), -1n], /undefined/],
    ['POW', [numeric('-1'), numeric('99999999999999999999999999999')], '-1'],
    ['POW', [numeric('0.5'), numeric(MAX_NUMERIC)], '0'],
    [
      'COSINE_DISTANCE',
      [
        [1, 0],
        [0, 2],
      ],
      1,
    ],
    [
      'COSINE_DISTANCE',
      [
        [0, 0],
        [0, 2],
      ],
      /zero vector/,
    ],
    [
      'EUCLIDEAN_DISTANCE',
      [
        [0, 0],
        [3, 4],
      ],
      5,
    ],
    ['DOT_PRODUCT', [[1n], [3n, 4n]], /length mismatch/],
  ]));

describe('bits', () =>
  check([
    ['<<', [1n, 63n], String(MIN_INT64)],
    ['<<', [1n, MAX_INT64], '0'],
    ['>>', [-1n, 63n], '1'],
    ['>>', [1n, -1n], /negative/],
    ['<<', [bytes('\x01\x80'), 1n], base64('\x03\x00')],
    ['>>', [bytes('\x03\x00'), 9n], base64('\x00\x01')],
    ['^', [bytes('a'), bytes('ab')], /equal length/],
    ['~', [bytes('\x0f')], base64('\xf0')],
    ['BIT_COUNT', [-1n], '64'],
    ['BIT_REVERSE', [1n, true], '4611686018427387904'],
    ['BIT_REVERSE', [1n, false], String(MIN_INT64)],
  ]));

describe('comparisons', () =>
  check([
    ['=', [NaN, NaN], false],
    ['!=', [NaN, NaN], true],
    ['<=', [NaN, 1], false],
    ['<', ['\uffff', '😀'], true],
    ['BETWEEN', [5n, null, 4n], false],
    ['BETWEEN', [3n, null, 4n], null],
    ['IS DISTINCT FROM', [null, null], false],
    ['IS TRUE', [null], false],
    ['GREATEST', [1, NaN, 3], 'NaN'],
    ['LEAST', [1n, null], null],
    ['NULLIF', [1n, null], '1'],
    ['NULLIF', [1n, 1], null],
    ['ERROR', ['no funds'], /^no funds$/],
  ]));

describe('casts', () =>
  check([
    ['AS INT64', [-0.5], '-1'],
    ['AS INT64', [2 ** 63], /overflow/],
    ['AS INT64', [NaN], /nan/],
    ['AS INT64', [' -0x1F '], '-31'],
    ['AS INT64', ['1.0'], /Bad INT64/],
    ['AS INT64', [numeric('2.5')], '3'],
    ['AS FLOAT64', ['-INF'], '-Infinity'],
    ['AS FLOAT64', [''], /Bad floating point/],
    ['AS FLOAT32', [1e39], /overflow/],
    ['AS NUMERIC', [0.1], '0.1'],
    ['AS NUMERIC', [1e21], '1000000000000000000000'],
    ['AS BOOL', ['TRUE'], true],
    ['AS STRING', [0.1 + 0.2], '0.30000000000000004'],
    ['AS STRING', [1e15], '1e+15'],
    ['AS STRING', [float32('1.2345678')], '1.2345678'],
    ['AS STRING', [bytes('\xff')], /not UTF-8/],
    ['AS UUID', [bytes('0123456789abcdef')], '30313233-3435-3637-3839-616263646566'],
  ]));
