import { describe } from 'vitest';
import { bytes, check, json, MAX_INT64, MAX_NUMERIC, named, numeric, timestamp } from './harness.js';

const DOCUMENT = json('{"a":[1,{"b":null},"x]\\""],"a.b":9007199254740993,"e":{}}');

describe('extraction', () =>
  check([
    ['JSON_QUERY', [DOCUMENT, '$.a[1].b'], 'null'],
    ['JSON_QUERY', [DOCUMENT, '$.a[3]'], null],
    ['JSON_QUERY', [DOCUMENT, '$.e.f'], null],
    ['JSON_QUERY', [DOCUMENT, '$..a'], /Invalid token/],
    ['JSON_QUERY', ['{ "b": 1.50, "a": [ "\\u00e9 " ] }', '$'], '{"b":1.50,"a":["é "]}'],
    ['JSON_QUERY', ['{', '$'], null],
    ['JSON_VALUE', [DOCUMENT, '$."a.b"'], '9007199254740993'],
    ['JSON_VALUE', [DOCUMENT, '$.a[2]'], 'x]"'],
    ['JSON_VALUE', [DOCUMENT, '$.a'], null],
    ['JSON_QUERY_ARRAY', [DOCUMENT, '$.a'], ['1', '{"b":null}', '"x]\\""']],
    ['JSON_VALUE_ARRAY', ['[1,null,"a"]'], ['1', null, 'a']],
    ['[]', [DOCUMENT, 'e'], '{}'],
    ['[]', [json('{"0":1}'), 0n], null],
    ['JSON_TYPE', [json('-1')], 'number'],
    ['JSON_KEYS', [DOCUMENT], ['"a.b"', 'a', 'e']],
    ['JSON_KEYS', [DOCUMENT, named('mode', 'lax')], ['"a.b"', 'a', 'a.b', 'e']],
    ['JSON_KEYS', [json('{"a":{"b":1}}'), 1n], ['a']],
    ['JSON_CONTAINS', [json('{"a":[1,2,{"b":1,"c":2}]}'), json('{"a":[{"c":2.0},1]}')], true],
    ['JSON_CONTAINS', [json('[1,2]'), json('2')], true],
    ['JSON_CONTAINS', [json('[[1,2]]'), json('[2]')], false],
  ]));

describe('conversion', () =>
  check([
    ['INT64', [json('10.0')], '10'],
    ['INT64', [json('18446744073709551615')], /cannot be converted/],
    ['BOOL', [json('null')], /not of type boolean/],
    ['FLOAT64', [json('9007199254740993'), named('wide_number_mode', 'exact')], /loss of precision/],
    ['FLOAT32_ARRAY', [json('[1,2.5]')], [1, 2.5]],
    ['STRING_ARRAY', [json('["a",null]')], /not of type string/],
    ['LAX_INT64', [json('"1.5"')], '2'],
    ['LAX_INT64', [json('1e100')], null],
    ['LAX_BOOL', [json('"TRUE"')], true],
    ['LAX_STRING', [json('[]')], null],
  ]));

describe('construction', () =>
  check([
    ['PARSE_JSON', ['922337203685477580701'], /loss of precision/],
    ['PARSE_JSON', ['922337203685477580701', named('wide_number_mode', 'round')], '9.223372036854776e+20'],
    ['TO_JSON', [MAX_INT64, named('stringify_wide_numbers', true)], '"9223372036854775807"'],
    ['TO_JSON', [numeric(MAX_NUMERIC)], /loss of precision/],
    ['SAFE_TO_JSON', [numeric(MAX_NUMERIC)], 'null'],
    [
      'JSON_ARRAY',
      [null, NaN, bytes('a'), timestamp('2020-01-01 00:00:00.5Z')],
      '[null,"NaN","YQ==","2020-01-01T00:00:00.500Z"]',
    ],
    ['JSON_OBJECT', ['b', 1n, '__proto__', [true], 'b', 2n], '{"__proto__":[true],"b":1}'],
    [
      'JSON_OBJECT',
      [
        ['a', 'b'],
        [1n, null],
      ],
      '{"a":1,"b":null}',
    ],
    ['JSON_OBJECT', [null, 1n], /cannot be NULL/],
  ]));

describe('mutation', () =>
  check([
    ['JSON_SET', [json('{"a":1}'), '$.b.c[1]', 2n, '$.a.x', 3n], '{"a":1,"b":{"c":[null,2]}}'],
    ['JSON_SET', [json('{"a":1}'), '$.a', null, '$.b', 2n, named('create_if_missing', false)], '{"a":null}'],
    ['JSON_SET', [json('[]'), '$[-1]', 1n], /negative index/],
    ['JSON_REMOVE', [json('["a","b","c"]'), '$[1]', '$[1]', '$.x'], '["a"]'],
    ['JSON_REMOVE', [json('{}'), '$'], /cannot be '\$'/],
    ['JSON_ARRAY_APPEND', [json('{"a":null}'), '$.a', [1n, 2n]], '{"a":[1,2]}'],
    ['JSON_ARRAY_APPEND', [json('[0]'), '$', [1n], named('append_each_element', false)], '[0,[1]]'],
    ['JSON_ARRAY_INSERT', [json('["a"]'), '$[0]', 1n, '$[3]', json('[2]')], '[1,"a",null,[2]]'],
    ['JSON_STRIP_NULLS', [json('{"a":null,"b":[null,{"c":null}]}')], '{"b":[{}]}'],
    ['JSON_STRIP_NULLS', [json('{"a":null,"b":[null]}'), named('include_arrays', false)], '{"b":[null]}'],
    ['JSON_STRIP_NULLS', [json('{"b":[null,{"c":null}]}'), named('remove_empty', true)], 'null'],
  ]));
