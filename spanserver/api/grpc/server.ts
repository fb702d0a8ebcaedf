/** gRPC, straight on HTTP/2. Every method takes one message, which leaves little for a library to do. */
import type { Socket } from 'node:net';
import { StatusError, unimplemented } from '../../runtime/status.js';
import type { Principal } from '../../security/roles.js';
import type { Presented, SecureConnection } from '../../security/secure-connection.js';
import type { Security } from '../../security/security.js';
import { Call } from '../calls.js';
import type { Endpoint } from '../endpoints.js';
import { Connection } from '../http2/connection.js';
import { encodeHeaders, type Field, MAX_HEADERS_BYTES, sizeOf } from '../http2/hpack.js';
import type { Stream } from '../http2/stream.js';
import type { RequestMemory } from '../request-memory.js';
import { Exchange } from './exchange.js';
import { CONTENT_TYPE, refusalOf } from './headers.js';

const UNSUPPORTED_MEDIA_TYPE = encodeHeaders([[':status', '415']]);
const TOO_MUCH_METADATA = refusalOf(
  new StatusError('INVALID_ARGUMENT', `The request has more than ${MAX_HEADERS_BYTES / 1024} KiB of metadata.`),
);
const MAX_QUOTED_PATH = 200;

export class GrpcServer {
  readonly accept: (socket: Socket) => void;
  private readonly endpoints: ReadonlyMap<string, Endpoint>;
  private readonly connections = new Map<Socket, Connection>();
  private draining = false;

  constructor(
    endpoints: readonly Endpoint[],
    private readonly security: Security,
    private readonly memory: RequestMemory,
  ) {
    this.endpoints = new Map(endpoints.map((each) => [`/${each.method.service}/${each.method.name}`, each]));
    this.accept =
      security.tls?.acceptor('h2', (connection) => this.serveSecure(connection)) ?? ((socket) => this.serve(socket));
  }

  /** Asks clients to take new calls elsewhere. Resolves once they have all hung up. */
  async drain(): Promise<void> {
    this.draining = true;
    const hungUp = [...this.connections.keys()].map((socket) => new Promise((done) => socket.once('close', done)));
    for (const connection of this.connections.values()) connection.drain();
    await Promise.all(hungUp);
  }

  private serveSecure(secure: SecureConnection): void {
    const connection = this.serve(secure.socket, secure.presented);
    secure.onRetire = () => connection.drain();
  }

  private serve(socket: Socket, presented?: Presented): Connection {
    const address = `${socket.remoteAddress}:${socket.remotePort}`;
    const connection = new Connection(socket, (stream, headers) => this.begin(stream, headers, presented, address));
    this.connections.set(socket, connection);
    socket.once('close', () => this.connections.delete(socket));
    if (this.draining) connection.drain();
    return connection;
  }

  /** A stranger is turned away before its message is read. */
  private begin(
    stream: Stream,
    headers: readonly Field[] | undefined,
    presented: Presented | undefined,
    address: string,
  ): void {
    if (!headers) return stream.end(TOO_MUCH_METADATA);
    const header = (name: string): string | undefined => headers.find((field) => field[0] === name)?.[1];
    if (!header('content-type')?.startsWith(CONTENT_TYPE)) return stream.end(UNSUPPORTED_MEDIA_TYPE);
    const path = header(':path') ?? '';
    const endpoint = this.endpoints.get(path);
    if (!endpoint) return stream.end(refusalOf(unimplemented(`The method ${path.slice(0, MAX_QUOTED_PATH)}`)));
    let principal: Principal;
    try {
      principal = this.security.authenticate(presented, header('authorization'));
    } catch (error) {
      if (!(error instanceof StatusError)) throw error;
      this.security.countRefusal(error);
      return stream.end(refusalOf(error));
    }
    const call = new Call(endpoint.method.name, { principal, address: () => address, header });
    const headerBytes = headers.reduce((bytes, field) => bytes + sizeOf(field), 0);
    new Exchange(stream, endpoint, call, this.memory.open()).start(headerBytes);
  }
}
