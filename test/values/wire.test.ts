import { expect, test } from 'vitest';
import { arrayOf, DATE, INT64, structOf } from '../../spanserver/schema/values/types.js';
import { wireDecoderFor, wireEncoderFor } from '../../spanserver/schema/values/wire.js';

const roundTrip = (type, wire) => wireEncoderFor(type)(wireDecoderFor(type)(wire));
const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);

test.for([
  ['BOOL', false],
  ['INT64', '-9223372036854775808'],
  ['FLOAT64', '-Infinity'],
  ['FLOAT64', 'NaN'],
  ['FLOAT32', 0.1, Math.fround(0.1)],
  ['NUMERIC', '-99999999999999999999999999999.999999999'],
  ['NUMERIC', '+1.50000000000e2', '150'],
  ['NUMERIC', '-.000000001', '-0.000000001'],
  ['STRING', '😀\0'],
  ['BYTES', '-_8', '+/8='],
  ['DATE', '0001-01-01'],
  ['TIMESTAMP', '9999-12-31T23:59:59.999999999Z'],
  ['TIMESTAMP', '1969-12-31T23:59:59.500Z', '1969-12-31T23:59:59.5Z'],
  ['INTERVAL', 'P0D', 'P0Y'],
  ['INTERVAL', 'P14M1W-1DT-90M0,5S', 'P1Y2M6DT-1H-29M-59.5S'],
  ['UUID', '{A0EEBC999C0B4EF8BB6D6BB9BD380A11}', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
  ['JSON', ' {"b": 1, "a": "\\u00e9", "b": 2, "10": 0, "9": 0} ', '{"10":0,"9":0,"a":"é","b":1}'],
  ['JSON', '[18446744073709551615,1e2,1E15,0.00001,-0]', '[18446744073709551615,100.0,1e+15,1e-05,0]'],
  ['JSON', '[1,"a",[0.5,1.50] ,{ },{"a":1,"a":2},true]', '[1,"a",[0.5,1.5],{},{"a":1},true]'],
  ['JSON', '[0.0001,0.00001,1.0,1.00,-0.0,0.10000000000000001]', '[0.0001,1e-05,1.0,1.0,-0.0,0.1]'],
  ['JSON', '{"__proto__":{"a":null}}'],
  ['JSON', nested(80)],
  ['JSON', null],
])('%s is normalized, row %$', ([kind, wire, expected = wire]) => {
  expect(roundTrip({ kind }, wire)).toEqual(expected);
});

test.for([
  ['BOOL', 'true', /true or false/],
  ['INT64', 1, /as a string/],
  ['INT64', '9223372036854775808', /Bad INT64/],
  ['INT64', '', /Bad INT64/],
  ['FLOAT64', '1.5', /as a number/],
  ['FLOAT32', 1e39, /range/],
  ['NUMERIC', '0.0000000001', /decimal places/],
  ['NUMERIC', '1e999999999', /too large/],
  ['STRING', '\ud800', /surrogate/],
  ['BYTES', 'a b', /base64/],
  ['DATE', '2023-02-29', /Invalid date/],
  ['TIMESTAMP', '2020-01-01T00:00:00+01:00', /ending in Z/],
  ['TIMESTAMP', '0000-12-31T23:59:59Z', /out of range/],
  ['INTERVAL', 'P', /Invalid INTERVAL/],
  ['UUID', 'a0eebc99', /Invalid UUID/],
  ['JSON', '[1,]', /expected a value at character 4/],
  ['JSON', '"\\ud800"', /surrogate/],
  ['JSON', '1e999', /too large/],
  ['JSON', nested(100_000), /80 levels/],
])('a bad %s is refused, row %$', ([kind, wire, message]) => {
  const error = { code: 'INVALID_ARGUMENT', message: expect.stringMatching(message) };
  expect(() => wireDecoderFor({ kind })(wire)).toThrow(expect.objectContaining(error));
});

test('arrays and structs are lists', () => {
  const type = arrayOf(structOf([INT64, DATE].map((field) => ({ name: '', type: field }))));
  expect(wireDecoderFor(type)([['1', '1970-01-02'], null])).toEqual([[1n, 1], null]);
  expect(roundTrip(type, [[null, '1970-01-02']])).toEqual([[null, '1970-01-02']]);
  expect(() => wireDecoderFor(type)([['1']])).toThrow(/a list of 2, but got a list of 1/);
});

test('a value as large as a cell goes through', () => {
  const text = 'QUJD'.repeat(3_400_000);
  expect(roundTrip({ kind: 'BYTES' }, text) === text).toBe(true);
  expect(roundTrip({ kind: 'JSON' }, `"${text}"`).length).toBe(text.length + 2);
});
