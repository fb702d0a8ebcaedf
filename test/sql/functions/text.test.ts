import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { base64, bytes, call, check, date, json, MAX_INT64, MIN_INT64, numeric, word } from './harness.js';

describe('strings', () =>
  check([
    ['LENGTH', ['😀é'], '2'],
    ['OCTET_LENGTH', ['😀é'], '6'],
    ['SUBSTR', ['😀é😀x', -2n, 1n], '😀'],
    ['SUBSTR', ['abc', MIN_INT64, 2n], 'ab'],
    ['SUBSTR', ['abc', MAX_INT64, MAX_INT64], ''],
    ['SUBSTR', ['abc', 1n, -1n], /negative/],
    ['SUBSTR', [bytes('\xf0\x9f\x98'), 2n], base64('\x9f\x98')],
    ['STRPOS', ['😀é😀x', 'x'], '4'],
    ['REVERSE', ['a😀é'], 'é😀a'],
    ['LPAD', ['a', 4n, '😀b'], '😀b😀a'],
    ['RPAD', ['😀bc', 2n], '😀b'],
    ['RPAD', ['a', 2n, ''], /empty/],
    ['TRIM', ['\u00a0 x\u200b\n'], 'x\u200b'],
    ['RTRIM', ['😀a😁😀', '😀'], '😀a😁'],
    ['REPLACE', ['aaa', 'aa', '$&'], '$&a'],
    ['REPEAT', ['', MAX_INT64], ''],
    ['SPLIT', ['a,,b'], ['a', '', 'b']],
    ['SPLIT', ['😀é', ''], ['😀', 'é']],
    ['SPLIT_SUBSTR', ['www.abc.xyz.com', '.', -3n, 2n], 'abc.xyz'],
    ['CONCAT', ['a', null], null],
    ['ARRAY_TO_STRING', [['a', null, 'b'], '-'], 'a-b'],
    ['ARRAY_TO_STRING', [['a', null, 'b'], '-', '?'], 'a-?-b'],
    ['UPPER', ['straße'], 'STRASSE'],
    ['LOWER', [bytes('A\xc0')], base64('a\xc0')],
    ['NORMALIZE', ['ﬁ', word('NFKC')], 'fi'],
    ['NORMALIZE_AND_CASEFOLD', ['ẞΣςı'], 'ssσσı'],
    ['CODE_POINTS_TO_STRING', [[0xd800n]], /Invalid code point/],
    ['TO_CODE_POINTS', ['😀'], ['128512']],
    ['SAFE_CONVERT_BYTES_TO_STRING', [bytes('\xe2\x82A\xc3\xa9')], '\ufffd\ufffdAé'],
    ['SOUNDEX', ['Ashcraft'], 'A261'],
    ['SOUNDEX', ['Honeyman'], 'H500'],
    ['FROM_HEX', ['abc'], base64('\x0a\xbc')],
    ['FROM_BASE64', ['YQ='], /Invalid base64/],
    ['TO_BASE32', [bytes('abcde\xff')], 'MFRGGZDF74======'],
    ['FROM_BASE32', ['MFRGGZDF74======'], base64('abcde\xff')],
  ]));

describe('patterns', () =>
  check([
    ['LIKE', ['abc', 'ab%bc'], false],
    ['LIKE', ['abcabc', '%b%b%'], true],
    ['LIKE', ['😀\n', '__'], true],
    ['LIKE', [bytes('\xc3\xa9'), bytes('_')], false],
    ['LIKE', ['5%', '_\\%'], true],
    ['LIKE', ['ab', '._'], false],
    ['LIKE', ['a', 'a\\'], /backslash/],
    ['REGEXP_CONTAINS', [`${'a'.repeat(5000)}!`, '^(a+)+$'], false],
    ['REGEXP_CONTAINS', ['a', '(?=a)'], /Cannot parse/],
    ['REGEXP_EXTRACT', ['b', '(a)|b'], null],
    ['REGEXP_EXTRACT', ['ab', '(a)(b)'], /more than 1 capturing group/],
    ['REGEXP_EXTRACT_ALL', ['aXbX', 'a*'], ['a', '', '', '']],
    ['REGEXP_EXTRACT_ALL', ['abcabc', '(b*)c'], ['b', 'b']],
    ['REGEXP_REPLACE', ['a😀', 'a*', '-'], '-😀-'],
    ['REGEXP_REPLACE', ['ab', '(a)', '\\1\\\\$1'], 'a\\$1b'],
    ['REGEXP_REPLACE', ['ab', 'a', '\\1'], /group 1/],
  ]));

describe('FORMAT', () =>
  check([
    ['FORMAT', ["%'d|%-4d|%+05d|%#x|%*d", 1234567n, 1n, 2n, 255n, 3n, 7n], '1,234,567|1   |+0002|0xff|  7'],
    ['FORMAT', ['%.0f %.0f %.2e %g %G', 2.5, numeric('2.5'), 1.005, 999999.5, 1e-5], '2 3 1.00e+00 1e+06 1E-05'],
    ['FORMAT', ['%5.1s|100%%', '😀b'], '    😀|100%'],
    ['FORMAT', ['%t %t %t', [1, null], null, bytes('\xff')], '[1.0, NULL] NULL \\xff'],
    ['FORMAT', ['%T %T %T', 'a"\n', date('2020-01-02'), NaN], `'a"\\n' DATE "2020-01-02" CAST("nan" AS FLOAT64)`],
    ['FORMAT', ['%P', json('{"a":[1,{}],"b":"[,"}')], '{\n  "a": [\n    1,\n    {}\n  ],\n  "b": "[,"\n}'],
    ['FORMAT', ['%s', null], null],
    ['FORMAT', ['%d', 'a'], /Invalid type for argument 2/],
    ['FORMAT', ['%d'], /Too few/],
    ['FORMAT', ['', 1n], /Too many/],
    ['FORMAT', ['%z', 1n], /Invalid format specifier/],
  ]));

describe('hashes and networks', () =>
  check([
    ['FARM_FINGERPRINT', [''], '-7286425919675154353'],
    ['FARM_FINGERPRINT', ['1footrue'], '-1541654101129638711'],
    ['MD5', ['a'], 'DMF1ucDxtqgxw5niaXcmYQ=='],
    ['SHA1', [bytes('Hello World')], 'Ck1VqNd45QIvq3AZd8XYQLvEhtA='],
    ['NET.IP_FROM_STRING', ['::1.2.3.4'], base64(`${'\0'.repeat(12)}\x01\x02\x03\x04`)],
    ['NET.SAFE_IP_FROM_STRING', ['1.2.3'], null],
    ['NET.IP_TO_STRING', [bytes(`\0\x01${'\0'.repeat(13)}\x02`)], '1::2'],
    ['NET.IP_TRUNC', [bytes('\xaa\xbb\xcc\xdd'), 11n], base64('\xaa\xa0\0\0')],
    ['NET.IPV4_FROM_INT64', [-2n], base64('\xff\xff\xff\xfe')],
    ['NET.HOST', ['//user:password@a.b:80/path'], 'a.b'],
    ['NET.PUBLIC_SUFFIX', ['http://例子.卷筒纸.中国'], '中国'],
    ['NET.REG_DOMAIN', [' www.Example.Co.UK '], 'Example.Co.UK'],
    ['NET.REG_DOMAIN', ['http://a.b'], null],
  ]));

test('a new UUID has version 4 and comes from the given randomness', () => {
  expect(call('GENERATE_UUID', [], { random: () => 0 })).toBe('00000000-0000-4000-8000-000000000000');
  expect(call('NEW_UUID', [], { random: () => 1 - 2 ** -53 })).toBe('ffffffff-ffff-4fff-bfff-ffffffffffff');
});

test('a long, repetitive part is found where a plain search finds it', () => {
  const run = fc.constantFrom('a'.repeat(17), 'a', 'b', 'ab'.repeat(9));
  const part = fc.string({ unit: run, minLength: 2, maxLength: 5 });
  const property = fc.property(fc.string({ unit: run, maxLength: 60, size: 'max' }), part, (text, wanted) => {
    expect(call('STRPOS', [text, wanted])).toBe(String(text.indexOf(wanted) + 1));
    expect(call('SPLIT', [text, wanted])).toEqual(text.split(wanted));
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
