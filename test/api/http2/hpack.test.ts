import { describe, expect, test } from 'vitest';
import { encodeHeaders, HeaderDecoder } from '../../../spanserver/api/http2/hpack.js';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

describe("RFC 7541's examples", () => {
  test('of requests, which share a table', () => {
    const decoder = new HeaderDecoder();
    const get = (scheme, path) => [
      [':method', 'GET'],
      [':scheme', scheme],
      [':path', path],
      [':authority', 'www.example.com'],
    ];
    expect(decoder.decode(hex('8286 8441 8cf1 e3c2 e5f2 3a6b a0ab 90f4 ff'))).toEqual(get('http', '/'));
    expect(decoder.decode(hex('8286 84be 5886 a8eb 1064 9cbf'))).toEqual([
      ...get('http', '/'),
      ['cache-control', 'no-cache'],
    ]);
    expect(decoder.decode(hex('8287 85bf 4088 25a8 49e9 5ba9 7d7f 8925 a849 e95b b8e8 b4bf'))).toEqual([
      ...get('https', '/index.html'),
      ['custom-key', 'custom-value'],
    ]);
  });

  test('of fixed fields', () => {
    expect(new HeaderDecoder().decode(Buffer.of(0x81, 0x90, 0x97, 0x9f, 0xba, 0xbd))).toEqual([
      [':authority', ''],
      ['accept-encoding', 'gzip, deflate'],
      ['authorization', ''],
      ['content-type', ''],
      ['user-agent', ''],
      ['www-authenticate', ''],
    ]);
  });
});

test.each([0, 126, 127, 128, 254, 255, 256, 20_000])('a value of %i bytes comes back as it was encoded', (size) => {
  const fields = [['name', 'v'.repeat(size)]];
  expect(new HeaderDecoder().decode(encodeHeaders(fields))).toEqual(fields);
});

test('a field that is repeated into megabytes gives no fields, and the table keeps in step', () => {
  const decoder = new HeaderDecoder();
  expect(decoder.decode(hex(`4001 617f 8117 ${'61'.repeat(3072)} ${'be'.repeat(1000)} 4001 6201 63`))).toBeUndefined();
  expect(decoder.decode(hex('be'))).toEqual([['b', 'c']]);
});

test.each([
  ['index 0', '80', 'index 0'],
  ['an index beyond the table', 'be', 'index 62'],
  ['an index that was evicted', '20 4001 6101 62 be', 'index 62'],
  ['an endless number', 'ff ffff ffff 01', 'too large'],
  ['text that is cut short', '0001 6105 62', 'cut short'],
  ['a larger table than was offered', '3fe2 1f', '4096 bytes'],
  ["a change of the table's size after a field", '82 20', 'after a header'],
  ['padding of zeros', '0001 6181 18', 'padding'],
  ['a whole byte of padding', '0001 6182 1fff', 'padding'],
  ['the code for the end of text', '0001 6184 ffff ffff', 'no byte'],
])('a block with %s is refused', (_, block, cause) => {
  expect(() => new HeaderDecoder().decode(hex(block))).toThrow(cause);
});
