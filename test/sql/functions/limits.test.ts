import { check, json, MAX_INT64 } from './harness.js';

const LARGE = 'x'.repeat(6_000_000);
const SMALL = 'x'.repeat(10_000);

check([
  ['REPEAT', ['ab', MAX_INT64], /REPEAT .* limit/],
  ['REPEAT', ['😀', 3_000_000n], /REPEAT .* limit/],
  ['LPAD', ['a', 1_000_000_000n], /LPAD .* limit/],
  ['CONCAT', Array(500).fill(LARGE), /CONCAT .* limit/],
  ['||', [LARGE, LARGE], /\|\| .* limit/],
  ['REPLACE', [SMALL, 'x', SMALL], /REPLACE .* limit/],
  ['REGEXP_REPLACE', [SMALL, '', LARGE], /REGEXP_REPLACE .* limit/],
  ['ARRAY_TO_STRING', [['a', 'b', 'c'], LARGE], /ARRAY_TO_STRING .* limit/],
  ['SPLIT', [LARGE, ''], /SPLIT .* limit/],
  ['TO_CODE_POINTS', [LARGE], /TO_CODE_POINTS .* limit/],
  ['TO_HEX', [Buffer.from(LARGE)], /TO_HEX .* limit/],
  ['FORMAT', ['%*d', MAX_INT64, 1n], /FORMAT .* limit/],
  ['FORMAT', ['%.999999999f', 1], /FORMAT .* limit/],
  ['FORMAT', ['%t', [LARGE, LARGE]], /FORMAT .* limit/],
  ['FORMAT_TIMESTAMP', ['%E9999S'.repeat(2000), '2020-01-01'], /FORMAT_TIMESTAMP .* limit/],
  ['PARSE_DATE', [LARGE, LARGE], /format exceeds the limit/],
  ['LIKE', ['a', LARGE], /pattern.* limit/],
  ['GENERATE_ARRAY', [1n, MAX_INT64], /GENERATE_ARRAY .* limit/],
  ['GENERATE_ARRAY', [0, Infinity], /GENERATE_ARRAY .* limit/],
  ['GENERATE_ARRAY', [2 ** 53, 2 ** 53 + 2, 0.5], /GENERATE_ARRAY .* limit/],
  ['GENERATE_DATE_ARRAY', ['0001-01-01', '9999-12-31'], /GENERATE_DATE_ARRAY .* limit/],
  ['ARRAY_CONCAT', [[LARGE], [LARGE]], /ARRAY_CONCAT .* limit/],
  ['JSON_ARRAY', [LARGE, LARGE], /JSON_ARRAY .* limit/],
  ['JSON_SET', [json('[]'), '$[999999999]', 1n], /JSON_SET .* limit/],
  ['JSON_SET', [json(`[${Array(250_000).fill(1)}]`), '$[0]', 2n], /limit of 250000 values/],
  ['JSON_VALUE', [`"${LARGE}"`, '$'], /JSON in a STRING .* limit/],
  ['PARSE_JSON', [`{${Array(250_001).fill('"":1')}}`], /limit of 250000 members/],
  ['JSON_ARRAY', [json(`${'['.repeat(80)}${']'.repeat(80)}`)], /80 levels/],
  ['REGEXP_CONTAINS', ['a', '(abc){1000}'.repeat(100)], /repetitions .* limit/],
  ['REGEXP_CONTAINS', [LARGE, '[a-y]{100}z'], /limit of \d+ steps/],
]);
