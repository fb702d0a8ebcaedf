/** gRPC, straight on Node's HTTP/2. Every method takes one message, which leaves little for a library to do. */
import {
  type IncomingHttpHeaders,
  performServerHandshake,
  type ServerHttp2Session,
  type ServerHttp2Stream,
} from 'node:http2';
import type { Socket } from 'node:net';
import { StatusError, unimplemented } from '../../runtime/status.js';
import type { Principal } from '../../security/roles.js';
import type { Presented, SecureConnection } from '../../security/secure-connection.js';
import type { Security } from '../../security/security.js';
import { Call } from '../calls.js';
import type { Endpoint } from '../endpoints.js';
import type { RequestMemory } from '../request-memory.js';
import { CONTENT_TYPE, Exchange, refuse } from './exchange.js';

const UNSUPPORTED_MEDIA_TYPE = 415;
const WINDOW_BYTES = 256 * 1024;
const SESSION_OPTIONS = {
  // In megabytes. Node's own limit would refuse new calls while a large result is on its way.
  maxSessionMemory: 4096,
  settings: { initialWindowSize: WINDOW_BYTES },
};
const PING_EVERY_MS = 60_000;

export class GrpcServer {
  readonly accept: (socket: Socket) => void;
  private readonly endpoints: ReadonlyMap<string, Endpoint>;
  private readonly sessions = new Set<ServerHttp2Session>();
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
    await Promise.all([...this.sessions].map((session) => new Promise((done) => session.once('close', done).close())));
  }

  private serveSecure(connection: SecureConnection): void {
    const session = this.serve(connection.socket, connection.presented);
    connection.onRetire = () => session.close();
  }

  private serve(socket: Socket, presented?: Presented): ServerHttp2Session {
    const session = performServerHandshake(socket, SESSION_OPTIONS) as ServerHttp2Session;
    const address = `${socket.remoteAddress}:${socket.remotePort}`;
    this.sessions.add(session);
    session.on('stream', (stream, headers) => this.begin(stream, headers, presented, address));
    session.on('error', () => {});
    session.once('close', () => this.sessions.delete(session));
    session.once('remoteSettings', () => session.destroyed || session.setLocalWindowSize(WINDOW_BYTES));
    dropWhenSilent(session);
    socket.resume();
    if (this.draining) session.close();
    return session;
  }

  /** A stranger is turned away before its message is read. */
  private begin(
    stream: ServerHttp2Stream,
    headers: IncomingHttpHeaders,
    presented: Presented | undefined,
    address: string,
  ): void {
    stream.on('error', ignore);
    if (stream.closed || stream.destroyed) return;
    if (!headers['content-type']?.startsWith(CONTENT_TYPE)) {
      return stream.respond({ ':status': UNSUPPORTED_MEDIA_TYPE }, { endStream: true });
    }
    const endpoint = this.endpoints.get(headers[':path'] ?? '');
    if (!endpoint) return refuse(stream, unimplemented(`The method ${headers[':path']}`));
    let principal: Principal;
    try {
      principal = this.security.authenticate(presented, headers.authorization);
    } catch (error) {
      if (!(error instanceof StatusError)) throw error;
      this.security.countRefusal(error);
      return refuse(stream, error);
    }
    const caller = { principal, address: () => address, header: (name: string) => headers[name]?.toString() };
    void new Exchange(stream, endpoint, new Call(endpoint.method.name, caller), this.memory.open()).run();
  }
}

const ignore = (): void => {};

/** Finds clients that vanished without a word, and connections that Node has stopped reading after a protocol error. */
function dropWhenSilent(session: ServerHttp2Session): void {
  let answered = true;
  const timer = setInterval(() => {
    if (!answered || session.destroyed) return session.destroy();
    answered = false;
    // A session that is closing sends no ping, and may still be serving a long call.
    session.ping((error) => {
      answered = error === null || session.closed;
    });
  }, PING_EVERY_MS).unref();
  session.once('close', () => clearInterval(timer));
}
