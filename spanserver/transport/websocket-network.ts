/** Frames over WebSocket. A server sends on connections that it opens and receives on those that it accepts. */
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { WebSocket, WebSocketServer } from 'ws';
import { MAX_FRAME_BYTES, type Network, type NetworkListener } from './network.js';

const PATH = '/truespan/peer';
const UPGRADE_REQUIRED = 426;
const CONNECT_TIMEOUT_MS = 2000;
/** Frames to an address that has just failed are dropped for this long. */
const REDIAL_MS = 100;
/** A connection that has this much unsent is cut, which its users handle like any other loss. */
const MAX_UNSENT_BYTES = 2 * MAX_FRAME_BYTES;
/** TCP backs off for minutes over a broken route, so a connection that makes no progress is replaced. */
const STALL_CHECK_MS = 3000;
const SOCKET_OPTIONS = { maxPayload: MAX_FRAME_BYTES, perMessageDeflate: false, skipUTF8Validation: true };

class Connection {
  private readonly socket: WebSocket;
  private queue: Uint8Array[] = [];
  private queuedBytes = 0;

  constructor(address: string, onClose: () => void) {
    this.socket = new WebSocket(`ws://${address}${PATH}`, {
      ...SOCKET_OPTIONS,
      handshakeTimeout: CONNECT_TIMEOUT_MS,
      // Masking protects proxies from scripts in browsers. A mask of zeros lets the library skip the copy.
      generateMask: (mask) => mask.fill(0),
    });
    this.socket.on('open', () => {
      for (const frame of this.queue.splice(0)) this.socket.send(frame);
      this.watchForStalls();
    });
    this.socket.on('error', () => {});
    this.socket.on('close', onClose);
  }

  send(frame: Uint8Array): void {
    const connecting = this.socket.readyState === WebSocket.CONNECTING;
    if ((connecting ? this.queuedBytes : this.socket.bufferedAmount) > MAX_UNSENT_BYTES) return this.close();
    if (!connecting) return this.socket.send(frame);
    this.queue.push(frame);
    this.queuedBytes += frame.length;
  }

  close(): void {
    this.socket.terminate();
  }

  private watchForStalls(): void {
    let answered = true;
    let unsent = 0;
    this.socket.on('pong', () => {
      answered = true;
    });
    const timer = setInterval(() => {
      const draining = this.socket.bufferedAmount < unsent;
      if (!answered && !draining) return this.close();
      answered = false;
      this.socket.ping();
      unsent = this.socket.bufferedAmount;
    }, STALL_CHECK_MS);
    this.socket.on('close', () => clearInterval(timer));
  }
}

export class WebSocketNetwork implements Network {
  private readonly connections = new Map<string, Connection>();
  private listener: NetworkListener | undefined;

  private constructor(
    private readonly http: Server,
    private readonly server: WebSocketServer,
  ) {
    server.on('connection', (socket) => {
      socket.on('error', () => {});
      socket.on('message', (frame: Buffer) => this.listener?.onFrame(frame));
    });
  }

  static async bind(host: string, port: number): Promise<WebSocketNetwork> {
    // Any web page may open a WebSocket to loopback, but a browser always names its origin.
    const verifyClient = ({ origin }: { origin?: string }): boolean => origin === undefined;
    const http = createServer((_, response) => response.writeHead(UPGRADE_REQUIRED).end());
    // Workers of a `node:cluster` would otherwise all be given the same port for 0.
    await once(http.listen({ host, port, exclusive: true }), 'listening');
    const server = new WebSocketServer({ ...SOCKET_OPTIONS, server: http, path: PATH, verifyClient });
    return new WebSocketNetwork(http, server);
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
      connection = new Connection(address, () => {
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
