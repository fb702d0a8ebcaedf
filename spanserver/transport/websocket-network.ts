/** Frames over WebSocket. A server sends on connections that it opens and receives on those that it accepts. */

import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { WebSocket, WebSocketServer } from 'ws';
import { type Address, parseAddress } from '../../timemaster/address.js';
import { MAX_FRAME_BYTES, type Network, type NetworkListener } from './network.js';

const PATH = '/truespan/peer';
const UPGRADE_REQUIRED = 426;
/** The close code of a connection that is about to be opened again. */
const REPLACING = 4000;
const CONNECT_TIMEOUT_MS = 2000;
/** Frames to an address that has just failed are dropped for this long. */
const REDIAL_MS = 100;
/** A connection that has this much unsent is cut, which its users handle like any other loss. */
const MAX_UNSENT_BYTES = 2 * MAX_FRAME_BYTES;
/** TCP backs off for minutes over a broken route, so a connection that makes no progress is replaced. */
const STALL_CHECK_MS = 3000;
const SOCKET_OPTIONS = { maxPayload: MAX_FRAME_BYTES, perMessageDeflate: false, skipUTF8Validation: true };

/** Mutual TLS, as the network needs it. */
export interface LinkSecurity {
  admitOnlyPeers(server: Server): void;
  /** `onRetire` asks for the connection to be replaced, because certificates have changed. */
  dial(address: Address, onRetire: () => void): Socket;
}

class Connection {
  private socket: WebSocket;
  private queue: Uint8Array[] = [];
  private queuedBytes = 0;
  private closed = false;

  constructor(
    private readonly address: string,
    private readonly security: LinkSecurity | undefined,
    private readonly onClose: () => void,
  ) {
    this.socket = this.open();
  }

  send(frame: Uint8Array): void {
    const waiting = this.socket.readyState !== WebSocket.OPEN;
    if ((waiting ? this.queuedBytes : this.socket.bufferedAmount) > MAX_UNSENT_BYTES) return this.close();
    if (!waiting) return this.socket.send(frame);
    this.queue.push(frame);
    this.queuedBytes += frame.length;
  }

  close(): void {
    this.closed = true;
    this.socket.terminate();
  }

  private open(): WebSocket {
    const { address, security } = this;
    const socket: WebSocket = new WebSocket(`ws://${address}${PATH}`, {
      ...SOCKET_OPTIONS,
      handshakeTimeout: CONNECT_TIMEOUT_MS,
      // Masking protects proxies from scripts in browsers. A mask of zeros lets the library skip the copy.
      generateMask: (mask) => mask.fill(0),
      createConnection:
        security &&
        (() => security.dial(parseAddress(address, 0), () => socket.close(REPLACING)).setTimeout(CONNECT_TIMEOUT_MS)),
    });
    socket.on('open', () => {
      for (const frame of this.queue.splice(0)) socket.send(frame);
      this.queuedBytes = 0;
      watchForStalls(socket);
    });
    socket.on('error', () => {});
    socket.on('close', (code) => {
      // The other end has echoed the code, so it has had every frame: the new socket loses and reorders nothing.
      if (code === REPLACING && !this.closed) this.socket = this.open();
      else this.onClose();
    });
    return socket;
  }
}

function watchForStalls(socket: WebSocket): void {
  let answered = true;
  let unsent = 0;
  socket.on('pong', () => {
    answered = true;
  });
  const timer = setInterval(() => {
    const draining = socket.bufferedAmount < unsent;
    if (!answered && !draining) return socket.terminate();
    answered = false;
    socket.ping();
    unsent = socket.bufferedAmount;
  }, STALL_CHECK_MS);
  socket.on('close', () => clearInterval(timer));
}

export class WebSocketNetwork implements Network {
  private readonly connections = new Map<string, Connection>();
  private listener: NetworkListener | undefined;

  private constructor(
    private readonly http: Server,
    private readonly server: WebSocketServer,
    private readonly security: LinkSecurity | undefined,
  ) {
    server.on('connection', (socket) => {
      socket.on('error', () => {});
      socket.on('message', (frame: Buffer) => this.listener?.onFrame(frame));
    });
  }

  static async bind(host: string, port: number, security?: LinkSecurity): Promise<WebSocketNetwork> {
    // Any web page may open a WebSocket to loopback, but a browser always names its origin.
    const verifyClient = ({ origin }: { origin?: string }): boolean => origin === undefined;
    const http = createServer((_, response) => response.writeHead(UPGRADE_REQUIRED).end());
    security?.admitOnlyPeers(http);
    // Workers of a `node:cluster` would otherwise all be given the same port for 0.
    await once(http.listen({ host, port, exclusive: true }), 'listening');
    const server = new WebSocketServer({ ...SOCKET_OPTIONS, server: http, path: PATH, verifyClient });
    return new WebSocketNetwork(http, server, security);
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  listen(listener: NetworkListener): void {
    this.listener = listener;
  }

  send(address: string, frame: Uint8Array): void {
    if (!this.listener) return;
    let connection = this.connections.get(address);
    if (!connection) {
      connection = new Connection(address, this.security, () => {
        setTimeout(() => this.connections.delete(address), REDIAL_MS).unref();
        this.listener?.onBroken(address);
      });
      this.connections.set(address, connection);
    }
    connection.send(frame);
  }

  close(): void {
    this.listener = undefined;
    for (const connection of this.connections.values()) connection.close();
    for (const socket of this.server.clients) socket.terminate();
    this.server.close();
    this.http.close();
  }
}
