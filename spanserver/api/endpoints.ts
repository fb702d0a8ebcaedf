/** Joins each method of the Cloud Spanner API to its handler, for gRPC and REST alike. */

import { StatusError, unimplemented } from '../runtime/status.js';
import { undeclaredNeed } from '../security/roles.js';
import { MAX_COMMIT_BYTES } from '../transaction/write-buffer.js';
import type { Call, Calls } from './calls.js';
import { METHOD_NEEDS } from './method-needs.js';
import { METHODS, type MethodDescriptor, messageCodec } from './protocol/descriptors.js';
import { camelCase, type MessageCodec } from './protocol/message-codec.js';

const MIB = 1024 * 1024;
const MAX_REQUEST_BYTES = 10 * MIB;
/** Room for a whole commit of BYTES, which travel in base64. */
export const MAX_MUTATIONS_REQUEST_BYTES = 1.4 * MAX_COMMIT_BYTES;
const TAKES_MUTATIONS = ['Commit', 'BatchWrite', 'BeginTransaction'];

export type Stream<Message> = AsyncIterable<Message> | Iterable<Message>;

/** By method name. A method that streams resolves to its stream. */
export type Handlers = Readonly<Record<string, (request: never, call: Call) => Promise<object>>>;

/** A request that has arrived, in one encoding or the other. */
export interface Incoming {
  readonly sizeBytes: number;
  decode(codec: MessageCodec): object;
}

export class Endpoint {
  /** The way to the request's field that names its resource. */
  readonly resourcePath: readonly string[];
  readonly maxRequestBytes: number;

  constructor(
    readonly method: MethodDescriptor,
    private readonly handler: Handlers[string] | undefined,
    private readonly calls: Calls,
  ) {
    this.resourcePath = camelCase(/\{(.+)=/.exec(method.bindings[0]?.path ?? '')?.[1] ?? '').split('.');
    this.maxRequestBytes = TAKES_MUTATIONS.includes(method.name) ? MAX_MUTATIONS_REQUEST_BYTES : MAX_REQUEST_BYTES;
  }

  get response(): MessageCodec {
    return messageCodec(this.method.response);
  }

  /** `send` gets the response or each message of a stream, and holds a stream back by returning a promise. */
  serve(call: Call, incoming: Incoming, send: (message: object) => Promise<void> | void): Promise<void> {
    const { method, handler, maxRequestBytes } = this;
    return this.calls.run(call, () => {
      if (!handler) throw unimplemented(method.name);
      const need = METHOD_NEEDS[method.name];
      if (!need) throw undeclaredNeed(method.name);
      if (incoming.sizeBytes > maxRequestBytes) throw requestTooLarge(method.name, maxRequestBytes);
      const request = incoming.decode(messageCodec(method.request));
      const answer = async (): Promise<void> => {
        const response = await handler(request as never, call);
        if (!method.streams) return send(response);
        for await (const message of response as Stream<object>) {
          call.cancellation.throwIfCancelled();
          await send(message);
        }
      };
      const needs = typeof need === 'function' ? need(request as never) : need;
      return {
        resource: this.resourceOf(request),
        needs,
        answer,
        work: namesTransaction(request) ? 'continuing' : 'new',
      };
    });
  }

  private resourceOf(request: object): string {
    let value: unknown = request;
    for (const name of this.resourcePath) value = (value as Record<string, unknown> | undefined)?.[name];
    return String(value ?? '');
  }
}

function namesTransaction(request: { transactionId?: Uint8Array; transaction?: { id?: Uint8Array } }): boolean {
  return (request.transactionId ?? request.transaction?.id) !== undefined;
}

export function requestTooLarge(method: string, limitBytes: number): StatusError {
  return new StatusError(
    'INVALID_ARGUMENT',
    `The request exceeds the size limit for ${method} of ${limitBytes / MIB} MiB.`,
  );
}

export function endpointsOf(handlers: Handlers, calls: Calls): Endpoint[] {
  return METHODS.map((method) => new Endpoint(method, handlers[method.name], calls));
}
