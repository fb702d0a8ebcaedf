import { once } from 'node:events';
import { type AddressInfo, createServer, isIPv6, type Socket } from 'node:net';

export interface ListenAddress {
  readonly host: string;
  /** 0 takes any free port. */
  readonly port: number;
  /** In a `node:cluster` worker, shares the port with the other workers. Otherwise it is this process's alone. */
  readonly shared?: boolean;
}

export class ListenError extends Error {
  override name = 'ListenError';

  /** `code` is the system's, such as `EADDRINUSE`. */
  constructor(
    readonly address: ListenAddress,
    readonly code: string,
  ) {
    super(`Cannot listen on ${hostAndPort(address.host, address.port)}: ${code}.`);
  }
}

/** Beyond this, a connection is closed as it is accepted. */
const MAX_CONNECTIONS = 10_000;

/** So that a crowd which connects at once is not reset. The system may allow less. */
const BACKLOG = 4096;

const hostAndPort = (host: string, port: number): string => `${isIPv6(host) ? `[${host}]` : host}:${port}`;

/** A bound TCP port. It can be bound before there is a server to answer on it: connections wait until then. */
export class Port {
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer({ pauseOnConnect: true, noDelay: true }, (socket) => this.accept(socket));
  private answer: ((socket: Socket) => void) | undefined;

  /** @throws ListenError */
  static async bind(address: ListenAddress): Promise<Port> {
    const port = new Port();
    port.server.listen({ host: address.host, port: address.port, exclusive: !address.shared, backlog: BACKLOG });
    await once(port.server, 'listening').catch((error: NodeJS.ErrnoException) => {
      throw new ListenError(address, error.code ?? error.message);
    });
    // A failed accept, as when file descriptors run out, costs only that connection.
    port.server.on('error', () => {});
    return port;
  }

  get number(): number {
    return (this.server.address() as AddressInfo).port;
  }

  /** As `host:port`. */
  get address(): string {
    return hostAndPort((this.server.address() as AddressInfo).address, this.number);
  }

  serve(answer: (socket: Socket) => void): void {
    this.answer = answer;
    for (const socket of this.sockets) answer(socket);
  }

  stopAccepting(): void {
    if (this.server.listening) this.server.close();
  }

  close(): void {
    this.stopAccepting();
    for (const socket of this.sockets) socket.destroy();
  }

  private accept(socket: Socket): void {
    if (this.sockets.size >= MAX_CONNECTIONS) return void socket.destroy();
    this.sockets.add(socket);
    socket.on('error', () => {});
    socket.on('close', () => this.sockets.delete(socket));
    this.answer?.(socket);
  }
}
