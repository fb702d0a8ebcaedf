import { connect } from 'node:net';
import { deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { messageCodec } from '../../spanserver/api/protocol/descriptors.js';
import { framed, RawGrpc } from '../support/raw-grpc.js';
import { createDatabase, RestSession } from './clients.js';
import { frame, GREETING } from './http2/peers.js';
import { TestUniverse } from './universe.js';

let universe: TestUniverse;
let client: RawGrpc;
let request: Buffer;

beforeAll(async () => {
  universe = await TestUniverse.start(1);
  const [server] = universe.servers;
  const { name } = await RestSession.open(server, await createDatabase(server));
  request = messageCodec('google.spanner.v1.ExecuteSqlRequest').encode({ session: name, sql: 'SELECT 7' });
  client = new RawGrpc(server.grpc.address);
});

afterAll(async () => {
  client.close();
  await universe.stop();
});

const rowsOf = ({ first }) => messageCodec('google.spanner.v1.ResultSet').decode(first).rows;
const GZIP = { 'grpc-encoding': 'gzip' };

test.each([
  ['gzip', gzipSync],
  ['deflate', deflateSync],
])('a request may be compressed by %s', async (encoding, compress) => {
  const answer = await client.call('ExecuteSql', framed(compress(request), true), { 'grpc-encoding': encoding });
  expect(rowsOf(answer)).toEqual([['7']]);
});

test.each([
  ['no message', () => Buffer.alloc(0), {}, 'INVALID_ARGUMENT', 'exactly one whole'],
  ['half a message', () => framed(request).subarray(0, 20), {}, 'INVALID_ARGUMENT', 'exactly one whole'],
  ['two messages', () => Buffer.concat([framed(request), framed(request)]), {}, 'INVALID_ARGUMENT', 'exactly one'],
  ['compression that is not named', () => framed(request, true), {}, 'INVALID_ARGUMENT', 'needs a grpc-encoding'],
  ['unknown compression', () => framed(request, true), { 'grpc-encoding': 'snappy' }, 'UNIMPLEMENTED', 'snappy'],
  ['broken compression', () => framed(request, true), GZIP, 'INVALID_ARGUMENT', 'not valid gzip'],
  [
    'a message that inflates too far',
    () => framed(gzipSync(Buffer.alloc(11e6)), true),
    GZIP,
    'INVALID_ARGUMENT',
    '10 MiB',
  ],
  [
    'too much metadata',
    () => framed(request),
    { a: 'a'.repeat(35_000), b: 'b'.repeat(35_000) },
    'INVALID_ARGUMENT',
    '64 KiB',
  ],
  ['a timeout with no unit', () => framed(request), { 'grpc-timeout': '5' }, 'INVALID_ARGUMENT', 'grpc-timeout'],
  ['a request that outlasts its deadline', () => undefined, { 'grpc-timeout': '5m' }, 'DEADLINE_EXCEEDED', 'deadline'],
])('%s is refused by name, and the connection goes on', async (_, body, headers, code, cause) => {
  for (const method of ['ExecuteSql', 'ExecuteStreamingSql']) {
    expect(await client.call(method, body(), headers)).toMatchObject({ code, message: expect.stringContaining(cause) });
  }
  expect(rowsOf(await client.call('ExecuteSql', framed(request)))).toEqual([['7']]);
});

test('a deadline beyond what a timer can wait is no deadline', async () => {
  expect((await client.call('ExecuteSql', framed(request), { 'grpc-timeout': '99999999H' })).code).toBe('OK');
});

test('an unknown method, and a request that is not gRPC, are told so', async () => {
  const unknown = await client.call('Fly', framed(request));
  expect(unknown).toMatchObject({ code: 'UNIMPLEMENTED', message: expect.stringContaining('Spanner/Fly') });
  expect((await client.call('ExecuteSql', request, { 'content-type': 'text/plain' })).http).toBe(415);
});

test("a message's text survives the trailers, whatever its characters", async () => {
  const session = 'é 100%\n🌍';
  const answer = await client.call(
    'GetSession',
    framed(messageCodec('google.spanner.v1.GetSessionRequest').encode({ name: session })),
  );
  expect(answer.message).toContain('é 100%');
});

test('connections that break the protocol cost nobody else anything', async () => {
  const frameOf = ({ type, flags, stream, payload }) => frame(type, flags, stream, payload);
  const anyFrame = fc.record({
    type: fc.nat(9),
    flags: fc.constantFrom(0, 1, 4, 5),
    stream: fc.nat(3),
    payload: fc.oneof(fc.uint8Array({ maxLength: 9 }), fc.constant(new Uint8Array(8))),
  });
  const send = (frames) =>
    new Promise((resolve) => {
      const socket = connect(universe.servers[0].grpc.number, '127.0.0.1');
      socket
        .on('error', resolve)
        .on('close', resolve)
        .on('data', () => socket.destroy());
      socket.end(Buffer.concat([GREETING, ...frames.map(frameOf)]));
    });
  await Promise.all(fc.sample(fc.array(anyFrame, { maxLength: 3 }), { seed: 2012, numRuns: 100 }).map(send));
  expect(rowsOf(await client.call('ExecuteSql', framed(request)))).toEqual([['7']]);
});
