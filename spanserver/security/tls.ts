/** The TLS of one process: it follows a folder, does the handshakes, and ends connections whose certificates lapse. */
import { constants } from 'node:crypto';
import type { Server as HttpServer } from 'node:http';
import type { Socket } from 'node:net';
import { type ConnectionOptions, connect, createServer, type Server, type TLSSocket } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import type { Address } from '../../timemaster/address.js';
import type { Logger } from '../runtime/runtime.js';
import type { LinkSecurity } from '../transport/websocket-network.js';
import { clientOptions, contextOptions } from './client-options.js';
import { SecureConnection } from './secure-connection.js';
import { readTlsFolder, TlsMaterial } from './tls-material.js';

const UPKEEP_MS = 1_000;
const HANDSHAKE_TIMEOUT_MS = 10_000;
/** The same complaint is logged once a minute, and only so many different ones. */
const COMPLAINTS = { max: 100, ttl: 60_000, ttlAutopurge: true };

export class Tls implements LinkSecurity {
  private current: TlsMaterial;
  private dialling: ConnectionOptions;
  private readonly servers: Server[] = [];
  private readonly accepted = new Set<SecureConnection>();
  private readonly dialled = new Set<SecureConnection>();
  private readonly complaints = new LRUCache<string, true>(COMPLAINTS);

  /** Without `universe`, it belongs to the one that its first certificate names. */
  constructor(
    private readonly folder: string,
    universe: string | undefined,
    private readonly log: Logger,
  ) {
    this.current = new TlsMaterial(readTlsFolder(folder), folder, universe);
    this.dialling = clientOptions(this.current.login);
    // Polling sees a change however it is made, the kubelet's swap of a link to a folder included.
    setInterval(() => this.upkeep(), UPKEEP_MS).unref();
  }

  get material(): TlsMaterial {
    return this.current;
  }

  /** Returns a function that takes TCP connections. A bad certificate passes the handshake, so that it is told why. */
  acceptor(protocol: 'h2' | 'http/1.1', serve: (connection: SecureConnection) => void): (socket: Socket) => void {
    const handshake = { requestCert: true, rejectUnauthorized: false, handshakeTimeout: HANDSHAKE_TIMEOUT_MS };
    const server = createServer({ ...serverOptions(this.current), ...handshake, ALPNProtocols: [protocol] });
    server.on('secureConnection', (socket) => serve(this.track(socket, this.current, this.accepted)));
    server.on('tlsClientError', (_error, socket) => socket.destroy());
    this.servers.push(server);
    return (socket) => server.emit('connection', socket);
  }

  /** Puts TLS between an HTTP server and its connections. It serves those that `admit` returns true for. */
  secure(server: HttpServer, admit: (connection: SecureConnection) => boolean): void {
    const listeners = server.listeners('connection');
    const accept = this.acceptor('http/1.1', (connection) => {
      if (!admit(connection)) return void connection.socket.destroy();
      for (const listener of listeners) listener.call(server, connection.socket);
    });
    server.removeAllListeners('connection').on('connection', accept);
  }

  admitOnlyPeers(server: HttpServer): void {
    this.secure(server, ({ presented, socket }) => {
      if (presented.kind === 'identity' && presented.identity.kind === 'peer') return true;
      const reason = presented.kind === 'refused' ? presented.reason : "it is not a peer's";
      this.complain('refused the certificate of a connection to the peer port', reason, socket.remoteAddress);
      return false;
    });
  }

  dial(address: Address, onRetire: () => void): TLSSocket {
    const material = this.current;
    const socket = connect({ ...address, ...this.dialling }).setNoDelay(true);
    socket.once('secureConnect', () => {
      const connection = this.track(socket, material, this.dialled);
      connection.onRetire = onRetire;
    });
    socket.once('error', ({ syscall, message, code }: NodeJS.ErrnoException) => {
      const isAboutTls = socket.authorizationError || code === 'EPROTO' || (!syscall && code?.startsWith('ERR_SSL'));
      if (isAboutTls) this.complain('cannot make a secure link to a peer', message, address.host);
    });
    return socket;
  }

  private track(socket: TLSSocket, shown: TlsMaterial, connections: Set<SecureConnection>): SecureConnection {
    const connection = new SecureConnection(socket, shown);
    if (shown !== this.current) connection.reassess(this.current);
    connections.add(connection);
    socket.once('close', () => connections.delete(connection));
    return connection;
  }

  private upkeep(): void {
    try {
      this.reload();
    } catch (error) {
      this.complain('cannot load the new certificates, so the old ones stay', (error as Error).message);
    }
    for (const connection of [...this.accepted, ...this.dialled]) connection.retireIfLapsed(Date.now());
  }

  private reload(): void {
    const login = readTlsFolder(this.folder);
    if (isDeepStrictEqual(login, this.current.login)) return;
    const material = new TlsMaterial(login, this.folder, this.current.identity.universe);
    this.dialling = clientOptions(login);
    this.current = material;
    for (const server of this.servers) server.setSecureContext(serverOptions(material));
    for (const connection of this.accepted) connection.reassess(material);
    // Only the end that dialled can replace a link without loss, so it does that before the other has cause to cut it.
    for (const connection of this.dialled) connection.retire();
    this.log.info(material.report, 'loaded new certificates');
  }

  private complain(message: string, reason: string, host?: string): void {
    const key = `${message} ${reason} ${host}`;
    if (this.complaints.has(key) || this.complaints.size >= COMPLAINTS.max) return;
    this.complaints.set(key, true);
    this.log.warn({ reason, host }, message);
  }
}

/** A resumed session would skip the check of its certificate. */
function serverOptions({ login }: TlsMaterial) {
  return { ...contextOptions(login), secureOptions: constants.SSL_OP_NO_TICKET };
}
