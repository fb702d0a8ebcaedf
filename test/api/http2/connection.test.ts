import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { constants } from 'node:http2';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ERROR_CODES, FLAG, FRAME, FrameReader, words } from '../../../spanserver/api/http2/frames.js';
import { encodeHeaders } from '../../../spanserver/api/http2/hpack.js';
import { until } from '../../support/command.js';
import { echo, FrameClient, frame, nodeClient, OK, PREFACE, serve } from './peers.js';

const MIB = 2 ** 20;
const POST = [0x83, 0x86, 0x84];
const open = (id) => frame(FRAME.headers, FLAG.endHeaders, id, POST);
const whole = (id) => frame(FRAME.headers, FLAG.endHeaders | FLAG.endStream, id, POST);
const widen = (id, bytes) => frame(FRAME.windowUpdate, 0, id, words(bytes));
const setting = (id, value) => frame(FRAME.settings, 0, 0, [0, id, ...words(value)]);
const streamWindow = (bytes) => setting(4, bytes);

const answerWith = (body) => (stream) => {
  stream.respond(OK);
  stream.write(body);
};

describe("with Node's client", () => {
  test('headers arrive as they were sent, whatever its encoder makes of them', async () => {
    const { request } = nodeClient((await serve(echo)).port);
    // The encoder uses the Huffman code only for text that gets shorter, so rare bytes go among common ones.
    const everyByte = Array.from({ length: 224 }, (_, i) => String.fromCharCode(32 + i)).filter((c) => c !== '\x7f');
    const value = fc.oneof(
      fc.stringMatching(/^[!-~]{1,300}$/),
      fc.subarray(everyByte).map((rare) => `a${rare.join('a'.repeat(10))}aaaaaaaaa`),
    );
    const names = fc.constantFrom('x-a', 'x-b', 'x-c', 'authorization', 'user-agent', 'grpc-timeout', 'via');
    const property = fc.asyncProperty(fc.dictionary(names, value), async (sent) => {
      for (const _ of ['new', 'from the table']) {
        expect(Object.fromEntries((await request(sent)).headers)).toMatchObject(sent);
      }
    });
    await fc.assert(property, { seed: 7541, numRuns: 100 });
  });

  test.each([
    ['its defaults', {}],
    ['small windows', { settings: { initialWindowSize: 1000 } }],
    ['no table for headers', { settings: { headerTableSize: 0 } }],
    ['padding', { paddingStrategy: constants.PADDING_STRATEGY_ALIGNED }],
  ])('bodies and long headers go both ways side by side, with %s', async (_, options) => {
    const { session, request } = nodeClient((await serve(echo)).port, options);
    await once(session, 'localSettings');
    const long = '~'.repeat(30_000);
    await Promise.all(
      [0, 1, 16_384, 16_385, 300_000, MIB].map(async (size) => {
        const sent = randomBytes(size);
        const { body, headers } = await request({ long }, sent);
        expect([body.equals(sent), headers.at(-1)]).toEqual([true, ['long', long]]);
      }),
    );
  });
});

test('frames are the same however the bytes are cut', () => {
  const bytes = Buffer.concat([PREFACE, streamWindow(5), open(1), frame(FRAME.data, 1, 1, randomBytes(40)), whole(3)]);
  const framesOf = (cuts) => {
    const frames = [];
    const reader = new FrameReader((each) => frames.push(each));
    for (const [i, start] of [0, ...cuts].entries()) reader.read(bytes.subarray(start, cuts[i]));
    return frames;
  };
  expect(framesOf([])).toHaveLength(4);
  const property = fc.property(fc.subarray([...bytes.keys()]), (cuts) => {
    expect(framesOf(cuts)).toEqual(framesOf([]));
  });
  fc.assert(property, { seed: 9113 });
});

test.each([
  ['no path', [0x83, 0x86]],
  ['two paths', [...POST, 0x85]],
  ['a status', [...POST, 0x88]],
  ['a path after an ordinary header', [0x83, 0x86, 0x90, 0x84]],
  ['a name in capitals', [...POST, ...encodeHeaders([['Authorization', 'a']])]],
  ['a line break', [...POST, ...encodeHeaders([['a', 'b\nc']])]],
  ['a header of HTTP/1', [...POST, ...encodeHeaders([['transfer-encoding', 'chunked']])]],
])('a request with %s is reset, and the next is served', async (_, block) => {
  const client = new FrameClient((await serve(echo)).port);
  await client.send(frame(FRAME.headers, FLAG.endHeaders, 1, block), open(3), frame(FRAME.data, 0, 3, [1]));
  expect([client.resets, client.dataBytes(3)]).toEqual([[[1, ERROR_CODES.PROTOCOL_ERROR]], 1]);
});

describe('an answer', () => {
  test("keeps within its stream's window and the connection's, and holds up no other", async () => {
    const client = new FrameClient((await serve(answerWith(Buffer.alloc(MIB)))).port);
    const sent = () => [client.dataBytes(1), client.dataBytes(3)];
    await client.send(streamWindow(10), whole(1), whole(3), widen(3, 5));
    expect(sent()).toEqual([10, 15]);
    await client.send(streamWindow(0), widen(1, 10), widen(3, 11));
    expect(sent()).toEqual([10, 16]);
    await client.send(widen(3, MIB));
    expect(sent()).toEqual([10, 65_525]);
    await client.send(streamWindow(MIB), widen(0, 2 * 16_384));
    expect(sent()).toEqual([10 + 16_384, 65_525 + 16_384]);
  });

  test('that comes before the request has ended stops the request, whose late frames are dropped', async () => {
    const client = new FrameClient((await serve((stream) => stream.end(OK))).port);
    await client.send(open(1), frame(FRAME.data, 0, 1, [1]), whole(1), widen(1, 1));
    expect(client.resets).toEqual([[1, ERROR_CODES.NO_ERROR]]);
    expect(client.socket.destroyed).toBe(false);
  });

  test.each([
    ['resets its stream', (client) => client.send(frame(FRAME.reset, 0, 1, words(8)))],
    ['hangs up', (client) => client.socket.end()],
    ['vanishes', (client) => client.socket.resetAndDestroy()],
  ])('is given up when its client %s', async (_, leave) => {
    const listener = { onEnd() {}, onAbort: vi.fn() };
    let sent: Promise<void>;
    const { port } = await serve((stream) => {
      answerWith(Buffer.alloc(MIB))(Object.assign(stream, { listener }));
      sent = stream.sent();
    });
    const client = new FrameClient(port);
    await client.send(whole(1));
    await leave(client);
    await sent;
    expect(listener.onAbort).toHaveBeenCalledOnce();
  });
});

describe('a connection', () => {
  test('that is drained refuses new requests, answers the others and closes', async () => {
    const { port, connections } = await serve(echo);
    const client = new FrameClient(port);
    await client.send(open(1));
    connections[0].drain();
    await client.send(whole(3), frame(FRAME.data, FLAG.endStream, 1, [1, 2]));
    await client.closed;
    expect(client.farewell).toEqual({ lastStream: 1, code: ERROR_CODES.NO_ERROR, reason: '' });
    expect([client.resets, client.dataBytes(1)]).toEqual([[[3, ERROR_CODES.REFUSED_STREAM]], 2]);
  });

  test.each([
    ['10,000 open streams', 10_000, () => {}],
    ['256 MiB of unread answers', 257, answerWith(Buffer.alloc(MIB))],
  ])('with %s refuses another until there is room', async (_, count, onRequest) => {
    const client = new FrameClient((await serve(onRequest)).port);
    const ids = Array.from({ length: count + 1 }, (_, i) => 2 * i + 1);
    await client.send(...ids.map(open), frame(FRAME.reset, 0, 3, words(8)), open(ids.at(-1) + 2));
    expect(client.resets).toEqual([[ids.at(-1), ERROR_CODES.REFUSED_STREAM]]);
  });

  test('that sends a flood of requests has them read a few hundred to a turn', async () => {
    const perTurn = [0];
    let turn: NodeJS.Immediate;
    const countTurns = () => {
      perTurn.push(0);
      turn = setImmediate(countTurns);
    };
    countTurns();
    onTestFinished(() => clearImmediate(turn));
    const { port } = await serve((stream) => {
      perTurn[perTurn.length - 1]++;
      stream.end(OK);
    });
    const client = new FrameClient(port);
    await client.send(...Array.from({ length: 20_000 }, (_, i) => whole(2 * i + 1)));
    expect(client.ofType(FRAME.headers)).toHaveLength(20_000);
    expect(perTurn.filter((count) => count > 512)).toEqual([]);
  });

  test('that breaks the protocol while it drains is told of no later stream than before', async () => {
    const { port, connections } = await serve(echo);
    const client = new FrameClient(port);
    await client.send(open(1));
    connections[0].drain();
    await client.send(open(3), open(4));
    expect(client.farewell).toMatchObject({ lastStream: 1, code: ERROR_CODES.PROTOCOL_ERROR });
  });

  test('is cut off if it asks for answers and never reads', async () => {
    const headers = Buffer.alloc(MIB);
    const { port, sockets } = await serve((stream) => stream.end(headers));
    const client = new FrameClient(port);
    await client.send();
    client.socket.pause();
    let asked = 0;
    const ask = () => client.socket.write(whole(2 * asked++ + 1)) && sockets[0].destroyed;
    await until('the server to hang up', ask, undefined, 1);
    expect(asked).toBeLessThan(100);
  });

  test('that falls silent is pinged, and then dropped', async () => {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    onTestFinished(() => vi.useRealTimers());
    const { port, sockets } = await serve(echo);
    const client = new FrameClient(port);
    for (const pings of [1, 2]) {
      await client.send();
      vi.advanceTimersByTime(120_000);
      await until('a ping', () => client.ofType(FRAME.ping).filter(({ flags }) => flags === 0).length === pings);
      expect(sockets[0].destroyed).toBe(false);
    }
    vi.advanceTimersByTime(60_000);
    expect(sockets[0].destroyed).toBe(true);
  });

  const unfinished = frame(FRAME.headers, 0, 1, POST);
  test.each([
    ['a frame that is too large', [frame(FRAME.data, 0, 1, Buffer.alloc(16_385))], 'FRAME_SIZE_ERROR', '16 KiB'],
    ['a frame of the wrong size', [frame(FRAME.windowUpdate, 0, 0, [1])], 'FRAME_SIZE_ERROR', '1 bytes'],
    ['data on no stream', [frame(FRAME.data, 0, 0)], 'PROTOCOL_ERROR', 'on stream 0'],
    ['data before headers', [frame(FRAME.data, 0, 1)], 'PROTOCOL_ERROR', 'has not begun'],
    ['an even stream', [open(2)], 'PROTOCOL_ERROR', 'odd numbers'],
    ['too much padding', [open(1), frame(FRAME.data, FLAG.padded, 1, [1])], 'PROTOCOL_ERROR', 'padding'],
    ['interrupted headers', [unfinished, open(3)], 'PROTOCOL_ERROR', 'not together'],
    ['a stray continuation', [frame(FRAME.continuation, 4, 1)], 'PROTOCOL_ERROR', 'not together'],
    [
      'endless headers',
      [unfinished, ...Array(30_000).fill(frame(FRAME.continuation, 0, 1))],
      'ENHANCE_YOUR_CALM',
      '256',
    ],
    ['a window that overflows', [widen(0, 2 ** 31 - 1)], 'FLOW_CONTROL_ERROR', '2 GiB'],
    ['a bad setting', [setting(5, 100)], 'PROTOCOL_ERROR', 'cannot be 100'],
    ['a push', [frame(FRAME.pushPromise, 4, 1, words(2))], 'PROTOCOL_ERROR', 'cannot push'],
  ])('with %s is told so, and closed', async (_, frames, code, cause) => {
    const client = new FrameClient((await serve(echo)).port);
    await client.send(...frames);
    await client.closed;
    expect(client.farewell).toMatchObject({ code: ERROR_CODES[code], reason: expect.stringContaining(cause) });
  });

  test('that speaks HTTP/1.1 is told what the port is for', async () => {
    const client = new FrameClient((await serve(echo)).port, Buffer.from('GET / HTTP/1.1\r\n\r\n'));
    await client.closed;
    expect(client.farewell.reason).toContain('serves gRPC');
  });

  test('that sends any frames at all is either served or told why not', async () => {
    const { port } = await serve(echo);
    const payload = fc.oneof(fc.uint8Array({ maxLength: 12 }), fc.constantFrom(POST, words(1), [0, 4, 0, 0, 0, 1]));
    const anyFrame = fc.tuple(fc.nat(10), fc.constantFrom(0, 1, 4, 5, 8, 12, 36, 45), fc.nat(5), payload);
    const property = fc.asyncProperty(fc.array(anyFrame, { maxLength: 4 }), async (frames) => {
      const client = new FrameClient(port);
      await client.send(open(1), open(3), ...frames.map((each) => frame(...each)));
      expect(client.ofType(FRAME.ping).length + client.ofType(FRAME.goAway).length).toBeGreaterThan(0);
      client.socket.destroy();
    });
    await fc.assert(property, { seed: 9113, numRuns: 400 });
  });
});
