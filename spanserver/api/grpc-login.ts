/** Finds out who is behind each gRPC call on a TLS port, and turns strangers away before their message is read. */
import { type Metadata, ServerInterceptingCall, type ServerInterceptor } from '@grpc/grpc-js';
import { present } from '../runtime/invariant.js';
import { STATUS_CODES, StatusError } from '../runtime/status.js';
import type { Principal } from '../security/roles.js';
import type { Presented, SecureConnection } from '../security/secure-connection.js';
import type { Security } from '../security/security.js';

interface Ends {
  readonly localAddress?: string | undefined;
  readonly localPort?: number | undefined;
  readonly remoteAddress?: string | undefined;
  readonly remotePort?: number | undefined;
}

/** The library shows a call its connection's two ends, which no other open connection shares, but not the socket. */
const keyOf = (ends: Ends): string => `${ends.localAddress} ${ends.localPort} ${ends.remoteAddress} ${ends.remotePort}`;

export class GrpcLogin {
  private readonly presented = new Map<string, Presented>();
  private readonly principals = new WeakMap<Metadata, Principal>();

  constructor(private readonly security: Security) {}

  get interceptors(): ServerInterceptor[] {
    return this.security.tls ? [this.intercept] : [];
  }

  remember({ socket, presented }: SecureConnection): void {
    if (socket.remoteAddress === undefined) return;
    const key = keyOf(socket);
    this.presented.set(key, presented);
    socket.once('close', () => this.presented.get(key) === presented && this.presented.delete(key));
  }

  principalOf(metadata: Metadata): Principal {
    if (!this.security.tls) return this.security.authenticate(undefined, undefined);
    return present(this.principals.get(metadata), 'login of a call');
  }

  private readonly intercept: ServerInterceptor = (_method, call) => {
    const onReceiveMetadata = (metadata: Metadata, proceed: (metadata: Metadata) => void): void => {
      const presented = this.presented.get(keyOf(call.getConnectionInfo()));
      const authorization = metadata.get('authorization')[0]?.toString();
      try {
        this.principals.set(metadata, this.security.authenticate(presented, authorization));
      } catch (error) {
        if (!(error instanceof StatusError)) throw error;
        this.security.countRefusal(error);
        return call.sendStatus({ code: STATUS_CODES[error.code], details: error.message });
      }
      proceed(metadata);
    };
    return new ServerInterceptingCall(call, { start: (listen) => listen({ onReceiveMetadata }) });
  };
}
