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
import { Call, callerLeft, deadlinePassed } from './calls.js';
import { type Endpoint, type Incoming, MAX_MUTATIONS_REQUEST_BYTES } from './endpoints.js';
import { RPC_STATUS, rpcStatus } from './errors.js';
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
  private readonly server = new Server(SERVER_OPTIONS);
  private readonly injector: ConnectionInjector;

  constructor(endpoints: readonly Endpoint[]) {
    for (const endpoint of endpoints) {
      const { service, name, streams } = endpoint.method;
      const path = `/${service}/${name}`;
      if (streams) this.server.register(path, streamHandler(endpoint), asIs, asIs, 'serverStream');
      else this.server.register(path, unaryHandler(endpoint), asIs, asIs, 'unary');
    }
    this.injector = this.server.createConnectionInjector(ServerCredentials.createInsecure());
  }

  accept(socket: Socket): void {
    this.injector.injectConnection(socket);
    socket.resume();
  }

  /** Asks clients to take new calls elsewhere. Resolves once they have all hung up. */
  drain(): Promise<void> {
    return new Promise((resolve) => this.server.tryShutdown(() => resolve()));
  }
}

function unaryHandler(endpoint: Endpoint) {
  return (source: ServerUnaryCall<Buffer, Buffer>, respond: sendUnaryData<Buffer>): void => {
    endpoint
      .serve(callOf(endpoint, source), incomingOf(source), (message) =>
        respond(null, endpoint.response.encode(message)),
      )
      .catch((error: StatusError) => respond(grpcStatus(error)));
  };
}

function streamHandler(endpoint: Endpoint) {
  return (stream: ServerWritableStream<Buffer, Buffer>): void => {
    const call = callOf(endpoint, stream);
    let written: Promise<void> | undefined;
    // One message is on its way while the next is made.
    const send = async (message: object): Promise<void> => {
      const bytes = endpoint.response.encode(message);
      if (written) await call.cancellation.race(written);
      written = new Promise((resolve) => stream.write(bytes, () => resolve()));
    };
    endpoint.serve(call, incomingOf(stream), send).then(
      () => stream.end(),
      (error: StatusError) => stream.emit('error', grpcStatus(error)),
    );
  };
}

function callOf({ method }: Endpoint, source: ServerUnaryCall<Buffer, Buffer>): Call {
  const call = new Call(method.name, {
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
