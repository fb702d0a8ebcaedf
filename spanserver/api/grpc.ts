import type { Socket } from 'node:net';
import {
  type ConnectionInjector,
  Metadata,
  Server,
  ServerCredentials,
  type ServerUnaryCall,
  type ServerWritableStream,
  type StatusObject,
  type sendUnaryData,
} from '@grpc/grpc-js';
import type { StatusError } from '../runtime/status.js';
import { RETIREMENT_MS, type SecureConnection } from '../security/secure-connection.js';
import type { Security } from '../security/security.js';
import { Call, callerLeft, deadlinePassed } from './calls.js';
import { type Endpoint, type Incoming, MAX_MUTATIONS_REQUEST_BYTES } from './endpoints.js';
import { RPC_STATUS, rpcStatus } from './errors.js';
import { GrpcLogin } from './grpc-login.js';
import { messageCodec } from './protocol/descriptors.js';

const SERVER_OPTIONS = {
  'grpc.enable_channelz': 0,
  'grpc.max_receive_message_length': MAX_MUTATIONS_REQUEST_BYTES,
  // Finds clients that vanished without a word, so that their calls end.
  'grpc.keepalive_time_ms': 60_000,
};
/** A client's own timer fires a moment before the server's, and looks like any other cancellation. */
const DEADLINE_SLACK_MS = 20;

/** Messages are decoded and encoded inside the call, where a failure gets a proper status. */
const asIs = (bytes: Buffer): Buffer => bytes;

export class GrpcServer {
  readonly accept: (socket: Socket) => void;
  private readonly server: Server;
  private readonly login: GrpcLogin;

  constructor(endpoints: readonly Endpoint[], security: Security) {
    const login = new GrpcLogin(security);
    this.login = login;
    this.server = new Server({ ...SERVER_OPTIONS, interceptors: login.interceptors });
    for (const endpoint of endpoints) {
      const { service, name, streams } = endpoint.method;
      const path = `/${service}/${name}`;
      if (streams) this.server.register(path, streamHandler(endpoint, login), asIs, asIs, 'serverStream');
      else this.server.register(path, unaryHandler(endpoint, login), asIs, asIs, 'unary');
    }
    this.accept =
      security.tls?.acceptor('h2', (connection) => this.serveSecure(connection)) ?? ((socket) => this.serve(socket));
  }

  /** Asks clients to take new calls elsewhere. Resolves once they have all hung up. */
  drain(): Promise<void> {
    return new Promise((resolve) => this.server.tryShutdown(() => resolve()));
  }

  private serveSecure(connection: SecureConnection): void {
    this.login.remember(connection);
    const injector = this.serve(connection.socket);
    connection.onRetire = () => injector.drain(RETIREMENT_MS);
  }

  /** Each connection has an injector of its own, which is the only way to ask one client to reconnect. */
  private serve(socket: Socket): ConnectionInjector {
    const injector = this.server.createConnectionInjector(ServerCredentials.createInsecure());
    socket.once('close', () => injector.destroy());
    injector.injectConnection(socket);
    socket.resume();
    return injector;
  }
}

function unaryHandler(endpoint: Endpoint, login: GrpcLogin) {
  return (source: ServerUnaryCall<Buffer, Buffer>, respond: sendUnaryData<Buffer>): void => {
    endpoint
      .serve(callOf(endpoint, source, login), incomingOf(source), (message) =>
        respond(null, endpoint.response.encode(message)),
      )
      .catch((error: StatusError) => respond(grpcStatus(error)));
  };
}

function streamHandler(endpoint: Endpoint, login: GrpcLogin) {
  return (stream: ServerWritableStream<Buffer, Buffer>): void => {
    const call = callOf(endpoint, stream, login);
    let written: Promise<void> | undefined;
    // One message is on its way while the next is made.
    const send = async (message: object): Promise<void> => {
      const bytes = endpoint.response.encode(message);
      if (written) await call.cancellation.race(written);
      written = new Promise((resolve) => stream.write(bytes, () => resolve()));
    };
    endpoint.serve(call, incomingOf(stream), send).then(
      () => stream.end(),
      (error: StatusError) => {
        // Google's Node client takes an error with no headers before it for a lost request, and retries for seconds.
        stream.sendMetadata(new Metadata());
        stream.emit('error', grpcStatus(error));
      },
    );
  };
}

function callOf({ method }: Endpoint, source: ServerUnaryCall<Buffer, Buffer>, login: GrpcLogin): Call {
  const call = new Call(method.name, {
    principal: login.principalOf(source.metadata),
    address: () => source.getPeer(),
    header: (name) => source.metadata.get(name)[0]?.toString(),
  });
  source.on('cancelled', () => {
    // The library says this of every call, even one that has been answered.
    if (call.ended) return;
    call.cancellation.cancel(
      Number(source.getDeadline()) < Date.now() + DEADLINE_SLACK_MS ? deadlinePassed() : callerLeft(),
    );
  });
  return call;
}

function incomingOf({ request }: { readonly request: Buffer }): Incoming {
  return { sizeBytes: request.length, decode: (codec) => codec.decode(request) };
}

/** Some clients look for a detail in a trailer of its own, and others in the whole status. */
function grpcStatus(error: StatusError): StatusObject {
  const status = rpcStatus(error);
  const metadata = new Metadata();
  if (status.details.length > 0) metadata.set('grpc-status-details-bin', RPC_STATUS.encode(status));
  for (const { typeName, message } of status.details) {
    metadata.set(`${typeName.toLowerCase()}-bin`, messageCodec(typeName).encode(message));
  }
  return { code: status.code, details: status.message, metadata };
}
