/** A server on our HTTP/2, and two clients for it: Node's, and one that sends any frame that it is given. */
import { once } from 'node:events';
import { connect as connectHttp2 } from 'node:http2';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { Connection } from '../../../spanserver/api/http2/connection.js';
import { FRAME, FRAME_HEADER_BYTES, FrameReader, writeFrame } from '../../../spanserver/api/http2/frames.js';
import { encodeHeaders } from '../../../spanserver/api/http2/hpack.js';
import { until } from '../../support/command.js';

export const OK = encodeHeaders([[':status', '200']]);
export const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
export const GREETING = Buffer.concat([PREFACE, frame(FRAME.settings, 0, 0)]);

/** Answers with the request's body, and then with its headers in a trailer. */
export function echo(stream, headers) {
  stream.respond(OK);
  stream.listener = {
    onData: (chunk) => stream.write(chunk),
    onEnd: () => stream.end(encodeHeaders([['headers', Buffer.from(JSON.stringify(headers)).toString('base64')]])),
    onAbort() {},
  };
}

export async function serve(onRequest) {
  const sockets = [];
  const connections = [];
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket);
    connections.push(new Connection(socket, onRequest));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { port: server.address().port, sockets, connections };
}

export function nodeClient(port, options = {}) {
  const session = connectHttp2(`http://127.0.0.1:${port}`, { maxSessionMemory: 100, ...options });
  onTestFinished(() => session.destroy());
  const request = async (headers, body) => {
    const stream = session.request({ ':method': 'POST', ...headers }).end(body);
    const [chunks, [trailers]] = await Promise.all([stream.toArray(), once(stream, 'trailers')]);
    return { body: Buffer.concat(chunks), headers: JSON.parse(Buffer.from(trailers.headers, 'base64')) };
  };
  return { session, request };
}

export function frame(type, flags, streamId, payload = []) {
  const bytes = Buffer.alloc(FRAME_HEADER_BYTES + payload.length);
  writeFrame(bytes, 0, { type, flags, streamId, payload });
  return bytes;
}

export class FrameClient {
  readonly received = [];
  readonly socket;
  readonly closed;
  private pings = 0;

  constructor(port, greeting = GREETING) {
    const reader = new FrameReader((received) => this.received.push(received));
    reader.read(PREFACE);
    this.socket = connect({ port, host: '127.0.0.1', noDelay: true });
    this.closed = new Promise((resolve) => this.socket.on('close', resolve));
    this.socket.on('data', (chunk) => reader.read(chunk)).on('error', () => {});
    this.socket.write(greeting);
  }

  /** Resolves once the server has dealt with them all, or has hung up. */
  async send(...frames) {
    const pings = ++this.pings;
    this.socket.write(Buffer.concat([...frames, frame(FRAME.ping, 0, 0, Buffer.alloc(8))]));
    const isAnswered = () => this.ofType(FRAME.ping).filter(({ flags }) => flags === 1).length === pings;
    await until('the answer to a ping', () => isAnswered() || this.socket.destroyed, undefined, 1);
  }

  ofType(type) {
    return this.received.filter((each) => each.type === type);
  }

  dataBytes(streamId) {
    const own = this.ofType(FRAME.data).filter((each) => each.streamId === streamId);
    return own.reduce((bytes, { payload }) => bytes + payload.length, 0);
  }

  /** The stream and the error code of each. */
  get resets() {
    return this.ofType(FRAME.reset).map(({ streamId, payload }) => [streamId, payload.readUInt32BE(0)]);
  }

  get farewell() {
    const { payload } = this.ofType(FRAME.goAway).at(-1);
    return { lastStream: payload.readUInt32BE(0), code: payload.readUInt32BE(4), reason: `${payload.subarray(8)}` };
  }
}
