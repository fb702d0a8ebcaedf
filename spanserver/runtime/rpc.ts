import type { Cancellation } from './cancellation.js';

/** A typed name for something that one server asks of another. Requests and responses are plain data. */
export interface Method<Request, Response> {
  readonly name: string;
  /** Whether it may be sent again when there was no answer. */
  readonly repeatable: boolean;
  readonly signature?: (request: Request) => Response;
}

export function method<Request, Response = void>(name: string, { repeatable = true } = {}): Method<Request, Response> {
  return { name, repeatable };
}

export interface Call {
  readonly from: string;
  /** Fires when the caller gives up or goes silent. */
  readonly cancellation: Cancellation;
}

export type Handler<Request, Response> = (request: Request, call: Call) => Response | Promise<Response>;

/** Calls between the servers of a universe, a server's calls to itself included. */
export interface Rpc {
  readonly self: string;
  /**
   * Runs the handler at most once. Fails with the handler's StatusError, or with UNAVAILABLE and a detail that says
   * whether the request left: `wrong-replica` if not, `no-answer` if it may have.
   */
  call<Q, R>(server: string, method: Method<Q, R>, request: Q, cancellation?: Cancellation): Promise<R>;
  /** May be lost, repeated or overtaken. */
  notify<Q>(server: string, method: Method<Q, void>, request: Q): void;
  handle<Q, R>(method: Method<Q, R>, handler: Handler<Q, R>): void;
}
