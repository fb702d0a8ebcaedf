/** Takes a request to the home of its read-write transaction. Between servers it travels as the protobuf that it is. */
import { Cancellation } from '../../runtime/cancellation.js';
import { present } from '../../runtime/invariant.js';
import { method } from '../../runtime/rpc.js';
import { randomId, type Timer } from '../../runtime/runtime.js';
import { hasDetail, StatusError } from '../../runtime/status.js';
import type { Spanserver } from '../../spanserver.js';
import type { TransactionName } from '../../transaction/transactions.js';
import type { PartialResultSet } from '../protocol/data-messages.js';
import { METHODS, messageCodec } from '../protocol/descriptors.js';

/** Longer than a transaction may be idle. */
const STREAM_IDLE_MS = 30_000;
const STREAM_ID_LENGTH = 16;

/** The gateway asks for each message of a stream when its client is ready for it. */
const PULL = method<string, Uint8Array>('pull-stream', { repeatable: false });
const CLOSE = method<string>('close-stream');

export type AtHome<Request, Response> = (
  request: Request,
  name: TransactionName,
  cancellation: Cancellation,
) => Promise<Response>;

/** Answers in the place of a home that is out of reach. The request may have got there all the same. */
type WithoutHome<Response> = (name: TransactionName, cancellation: Cancellation) => Promise<Response>;

type Results = AsyncGenerator<PartialResultSet>;

interface Forwarded {
  readonly request: Uint8Array;
  readonly name: TransactionName;
}

interface ServedStream {
  readonly cancellation: Cancellation;
  results?: Results;
  expiry?: Timer;
}

const isOutOfReach = (error: unknown): boolean => hasDetail(error, 'wrong-replica') || hasDetail(error, 'no-answer');

function codecsOf<Request extends object, Response extends object>(methodName: string) {
  const { request, response } = present(
    METHODS.find(({ name }) => name === methodName),
    methodName,
  );
  return { requests: messageCodec<Request>(request), responses: messageCodec<Response>(response) };
}

export class Forwarder {
  private readonly streams = new Map<string, ServedStream>();

  constructor(private readonly server: Spanserver) {
    server.peers.handle(PULL, (id, { cancellation }) => this.pull(id, cancellation));
    server.peers.handle(CLOSE, (id) => this.close(id));
  }

  /** Returns `atHome` as a function that can be called on any server. */
  unary<Request extends object, Response extends object>(
    methodName: string,
    atHome: AtHome<Request, Response>,
    withoutHome: WithoutHome<Response>,
  ): AtHome<Request, Response> {
    const { peers } = this.server;
    const { requests, responses } = codecsOf<Request, Response>(methodName);
    const FORWARD = method<Forwarded, Uint8Array>(`forward-${methodName}`, { repeatable: false });
    peers.handle(FORWARD, async ({ request, name }, { cancellation }) =>
      responses.encode(await atHome(requests.decode(request), name, cancellation)),
    );
    return (request, name, cancellation) => {
      if (name.home === peers.self) return atHome(request, name, cancellation);
      return peers.call(name.home, FORWARD, { request: requests.encode(request), name }, cancellation).then(
        (response) => responses.decode(response),
        (error: unknown) => (isOutOfReach(error) ? withoutHome(name, cancellation) : Promise.reject(error)),
      );
    };
  }

  stream<Request extends object>(
    methodName: string,
    atHome: AtHome<Request, Results>,
    withoutHome: WithoutHome<never>,
  ): AtHome<Request, Results> {
    const { peers, runtime } = this.server;
    const { requests, responses } = codecsOf<Request, PartialResultSet>(methodName);
    const OPEN = method<Forwarded & { id: string }, Uint8Array>(`forward-${methodName}`, { repeatable: false });
    peers.handle(OPEN, ({ request, name, id }, { cancellation }) => {
      this.streams.set(id, { cancellation: new Cancellation() });
      return this.pull(id, cancellation, (own) => atHome(requests.decode(request), name, own));
    });
    async function* fromHome(request: Request, name: TransactionName, cancellation: Cancellation): Results {
      const id = randomId(runtime, STREAM_ID_LENGTH);
      let message: PartialResultSet | undefined;
      try {
        while (!message?.last) {
          const next = message
            ? peers.call(name.home, PULL, id, cancellation)
            : peers.call(name.home, OPEN, { request: requests.encode(request), name, id }, cancellation);
          message = responses.decode(await next);
          yield message;
        }
      } catch (error) {
        if (!isOutOfReach(error)) throw error;
        await withoutHome(name, cancellation);
      } finally {
        if (!message?.last) peers.notify(name.home, CLOSE, id);
      }
    }
    return async (request, name, cancellation) =>
      (name.home === peers.self ? atHome : fromHome)(request, name, cancellation);
  }

  stop(): void {
    for (const id of this.streams.keys()) this.close(id);
  }

  private async pull(
    id: string,
    caller: Cancellation,
    open?: (own: Cancellation) => Promise<Results>,
  ): Promise<Uint8Array> {
    const stream = this.streams.get(id);
    if (!stream) throw new StatusError('UNAVAILABLE', 'The stream was left unread for too long.');
    stream.expiry?.cancel();
    const stopListening = caller.onCancel((reason) => stream.cancellation.cancel(reason));
    let hasMore = false;
    try {
      stream.results ??= await open?.(stream.cancellation);
      const message: PartialResultSet = present((await stream.results?.next())?.value, 'last message of a stream');
      hasMore = !message.last;
      return messageCodec<PartialResultSet>('google.spanner.v1.PartialResultSet').encode(message);
    } finally {
      stopListening();
      if (hasMore) stream.expiry = this.server.runtime.after(STREAM_IDLE_MS, () => this.close(id));
      else this.streams.delete(id);
    }
  }

  private close(id: string): void {
    const stream = this.streams.get(id);
    this.streams.delete(id);
    stream?.expiry?.cancel();
    stream?.cancellation.cancel(new StatusError('CANCELLED', 'The stream was closed.'));
    stream?.results?.return(undefined).catch(() => {});
  }
}
