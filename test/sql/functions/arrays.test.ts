import { BOOL, STRING } from '../../../spanserver/schema/values/types.js';
import { check, MAX_INT64, numeric } from './harness.js';

const lambda = (bodyType, results) => ({ kind: 'lambda', parameterCount: 1, bodyType, value: results });

check([
  ['OFFSET', [['a'], 1n], /out of bounds/],
  ['ORDINAL', [['a'], 1n], 'a'],
  ['SAFE_OFFSET', [['a'], -1n], null],
  ['||', [[], ['a']], ['a']],
  ['ARRAY_CONCAT', [['a'], null], null],
  ['ARRAY_FIRST', [[]], /empty array/],
  ['ARRAY_MIN', [[null, 2, 1]], 1],
  ['ARRAY_MAX', [[NaN, 1]], 'NaN'],
  ['ARRAY_SLICE', [['a', 'b', 'c'], -30n, -2n], ['a', 'b']],
  ['ARRAY_SLICE', [['a', 'b', 'c'], 0n, -30n], []],
  ['ARRAY_IS_DISTINCT', [[NaN, NaN]], false],
  ['ARRAY_INCLUDES', [[1, null], 1n], true],
  [
    'ARRAY_INCLUDES_ALL',
    [
      [1n, null],
      [1n, null],
    ],
    false,
  ],
  ['ARRAY_INCLUDES_ANY', [[NaN], [NaN]], false],
  ['ARRAY_FILTER', [['a', 'b', 'c'], lambda(BOOL, [true, null, false])], ['a']],
  ['ARRAY_TRANSFORM', [[1n], lambda(STRING, ['one'])], ['one']],
  ['GENERATE_ARRAY', [5n, 0n, -2n], ['5', '3', '1']],
  ['GENERATE_ARRAY', [1n, 0n, 2n], []],
  ['GENERATE_ARRAY', [MAX_INT64, MAX_INT64, 5n], [String(MAX_INT64)]],
  ['GENERATE_ARRAY', [numeric('0.1'), 0.3, 0.1], ['0.1', '0.2', '0.3']],
  ['GENERATE_ARRAY', [1n, 2n, 0.5], [1, 1.5, 2]],
  ['GENERATE_ARRAY', [1n, 2n, 0n], /cannot be 0/],
]);
