import { PartialResultStream } from '@google-cloud/spanner/build/src/partial-result-stream.js';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { chunksOf, wireSize } from '../../spanserver/api/data/chunks.js';
import { parseFilter } from '../../spanserver/api/filter.js';
import { METHODS, messageCodec } from '../../spanserver/api/protocol/descriptors.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { protos } from './clients.js';

const SEEDED = { seed: 2012, numRuns: 300 };
const EXECUTE_SQL = 'google.spanner.v1.ExecuteSqlRequest';
const codec = messageCodec(EXECUTE_SQL);

describe('messages', () => {
  const json = {
    transaction: { singleUse: { readOnly: { exactStaleness: '1.500s', returnReadTimestamp: true } } },
    sql: 'SELECT "é🌍"',
    params: { list: [null, 1.5, '', false] },
    paramTypes: { list: { code: 'ARRAY', arrayElementType: { code: 'FLOAT64' } } },
    resumeToken: 'AP8=',
    queryMode: 'PROFILE',
    seqno: '-9223372036854775807',
  };
  const values = [{ nullValue: 'NULL_VALUE' }, { numberValue: 1.5 }, { stringValue: '' }, { boolValue: false }];
  const plain = {
    ...json,
    transaction: {
      singleUse: { readOnly: { exactStaleness: { seconds: '1', nanos: 5e8 }, returnReadTimestamp: true } },
    },
    params: { fields: { list: { listValue: { values } } } },
  };
  const type = protos.lookupType(EXECUTE_SQL);

  test("are read and written as Google's library does", () => {
    expect(codec.toJson(codec.decode(type.encode(type.fromObject(plain)).finish()))).toEqual(json);
    const written = type.decode(codec.encode(codec.fromJson(json)));
    expect(type.toObject(written, { longs: String, enums: String, bytes: String })).toEqual(plain);
  });

  test('keep any JSON as a parameter, whatever its names', () => {
    const names = fc.constantFrom('__proto__', 'constructor', 'a', '');
    const property = fc.property(names, fc.jsonValue({ maxDepth: 3 }), (name, value) => {
      const text = JSON.stringify({ params: { [name]: value } });
      const again = codec.decode(codec.encode(codec.fromJson(JSON.parse(text))));
      expect(JSON.stringify(codec.toJson(again))).toBe(text);
    });
    fc.assert(property, SEEDED);
  });

  test('that are damaged are read, or refused cleanly', () => {
    const whole = codec.encode(codec.fromJson(json));
    const property = fc.property(fc.nat(whole.length - 1), fc.nat(255), fc.nat(whole.length), (at, byte, length) => {
      try {
        return (
          typeof codec.decode(
            Buffer.from(whole)
              .fill(byte, at, at + 1)
              .subarray(0, length),
          ).sql === 'string'
        );
      } catch (error) {
        return error instanceof StatusError && error.code === 'INVALID_ARGUMENT';
      }
    });
    fc.assert(property, SEEDED);
  });

  test.each([
    [{ sqll: '' }, 'Unknown name'],
    [{ seqno: 1.5 }, "'seqno': expected a 64-bit integer"],
    [{ sql: '\ud800' }, 'Unicode'],
    [{ query_mode: 'FAST' }, 'one of NORMAL, PLAN'],
    [{ transaction: { id: '', begin: {} } }, 'since id is set'],
    [{ transaction: { begin: { readOnly: { readTimestamp: '2030-02-30T00:00:00Z' } } } }, 'a timestamp such as'],
    [{ params: { deep: JSON.parse(`${'['.repeat(200)}${']'.repeat(200)}`) } }, 'nested more than 100'],
  ])('in JSON are refused by name (%#)', (request, message) => {
    expect(() => codec.fromJson(request)).toThrow(message);
  });

  test('have a codec for every request, and each method of the Spanner service is known', () => {
    for (const { request } of METHODS)
      expect(messageCodec(request).toJson(messageCodec(request).decode(Buffer.of()))).toEqual({});
    const known = METHODS.map(({ name }) => name);
    expect(known).toEqual(
      expect.arrayContaining(Object.keys(protos.lookupService('google.spanner.v1.Spanner').methods)),
    );
  });
});

test("chunks are small, and Google's client joins them into the value", () => {
  const orNull = (value) => fc.option(value, { freq: 5 });
  const text = orNull(fc.string({ unit: 'grapheme', maxLength: 40 }));
  const float = orNull(fc.oneof(fc.double({ noNaN: true }), fc.constant('-Infinity')));
  const arrayType = (code) => ({ code: 'ARRAY', arrayElementType: { code } });
  const fields = [{ code: 'BOOL' }, arrayType('STRING'), arrayType('FLOAT64'), { code: 'STRING' }].map((type) => ({
    type,
  }));
  const type = { code: 'ARRAY', arrayElementType: { code: 'STRUCT', structType: { fields } } };
  const value = fc.array(orNull(fc.tuple(fc.boolean(), orNull(fc.array(text)), orNull(fc.array(float)), text)));
  const property = fc.property(value, fc.integer({ min: 1, max: 200 }), (whole, size) => {
    const chunks = [...chunksOf(whole, size)];
    expect(Math.max(...chunks.map(wireSize))).toBeLessThan(size + 200);
    expect(JSON.stringify(chunks)).not.toMatch(/\\ud[89a-f]/);
    expect(chunks.reduce((head, tail) => PartialResultStream.merge(type, head, tail)[0])).toEqual(whole);
  });
  fc.assert(property, SEEDED);
});

test.each([
  ['', true],
  ['name:SHOP labels.env=dev', true],
  ['labels.team:*', false],
  ['labels.constructor:*', false],
  ['node_count>=10 AND done:false', true],
  ['name:x OR name:shop AND name:y', false],
  ['NOT (metadata.@type:"Create" OR done=true)', true],
])('the filter %j gives %s', (filter, matches) => {
  const resource = { name: 'a/shop', labels: { env: 'dev' }, nodeCount: 10, metadata: { '@type': 'Update' } };
  expect(parseFilter(filter)(resource)).toBe(matches);
});

test.each(['shop', '(name:a', 'name:a)', 'name:a OR'])('the filter %j is refused', (filter) => {
  expect(() => parseFilter(filter)).toThrow('Invalid filter');
});
