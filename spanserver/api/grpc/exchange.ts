/** One gRPC call on its HTTP/2 stream: the request, the messages of the answer, then the status. */
import type { OutgoingHttpHeaders, ServerHttp2Stream } from 'node:http2';
import { StatusError } from '../../runtime/status.js';
import { type Call, callerLeft, deadlinePassed, MAX_DEADLINE_MS } from '../calls.js';
import type { Endpoint } from '../endpoints.js';
import { RPC_STATUS, rpcStatus } from '../errors.js';
import { messageCodec } from '../protocol/descriptors.js';
import type { Allowance } from '../request-memory.js';
import { ENCODINGS, frame, readMessage } from './messages.js';

export const CONTENT_TYPE = 'application/grpc';

const HEADERS = { ':status': 200, 'content-type': CONTENT_TYPE };
const BEFORE_TRAILERS = { waitForTrailers: true, sendDate: false };
const OK = { 'grpc-status': '0' };
/** A client's own timer fires a moment before the server's, and looks like any other cancellation. */
const DEADLINE_SLACK_MS = 20;
/** Roughly what a call costs before any of its request has arrived. */
const STREAM_BYTES = 4096;
const TIMEOUT = /^(\d{1,8})([HMSmun])$/;
const UNIT_MS: Readonly<Record<string, number>> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };

export class Exchange {
  private deadlineMs = Number.POSITIVE_INFINITY;
  private timer: NodeJS.Timeout | undefined;
  private written: Promise<unknown> | undefined;
  private finished = false;

  constructor(
    private readonly stream: ServerHttp2Stream,
    private readonly endpoint: Endpoint,
    private readonly call: Call,
    private readonly allowance: Allowance,
  ) {}

  async run(): Promise<void> {
    const { stream, endpoint, call, allowance } = this;
    stream.on('close', () => this.onClose());
    try {
      this.setDeadline(call.caller.header('grpc-timeout'));
      const refusal = allowance.take(STREAM_BYTES);
      if (refusal) throw refusal;
      const encoding = call.caller.header('grpc-encoding');
      const incoming = await readMessage(stream, encoding, endpoint.maxRequestBytes, allowance);
      call.cancellation.throwIfCancelled();
      await endpoint.serve(call, incoming, (message) => {
        const bytes = frame(endpoint.response.encode(message));
        return endpoint.method.streams ? this.send(bytes) : this.finish(OK, bytes);
      });
      this.finish(OK);
    } catch (error) {
      this.fail(error instanceof StatusError ? error : new StatusError('INTERNAL', String(error)));
    } finally {
      allowance.release();
    }
  }

  private get isOpen(): boolean {
    return !this.finished && !this.stream.closed && !this.stream.destroyed;
  }

  private setDeadline(timeout: string | undefined): void {
    if (timeout === undefined) return;
    const [, amount, unit = ''] = TIMEOUT.exec(timeout) ?? [];
    const timeoutMs = Math.min(Number(amount) * (UNIT_MS[unit] ?? Number.NaN), MAX_DEADLINE_MS);
    if (Number.isNaN(timeoutMs)) throw new StatusError('INVALID_ARGUMENT', 'The grpc-timeout header is not valid.');
    this.deadlineMs = performance.now() + timeoutMs;
    this.timer = setTimeout(() => {
      this.call.cancellation.cancel(deadlinePassed());
      this.fail(deadlinePassed());
    }, timeoutMs);
  }

  private onClose(): void {
    clearTimeout(this.timer);
    if (this.call.ended) return;
    const isLate = this.deadlineMs < performance.now() + DEADLINE_SLACK_MS;
    this.call.cancellation.cancel(isLate ? deadlinePassed() : callerLeft());
  }

  /** One message is on its way while the next is made. */
  private async send(bytes: Buffer): Promise<void> {
    if (this.written) await this.call.cancellation.race(this.written);
    if (!this.isOpen) return;
    if (!this.stream.headersSent) this.stream.respond(HEADERS, BEFORE_TRAILERS);
    this.written = new Promise((resolve) => this.stream.write(bytes, resolve));
  }

  private fail(error: StatusError): void {
    // Google's Node client takes a stream's error with no headers before it for a lost request, and retries for seconds.
    if (this.endpoint.method.streams) return this.finish(trailersOf(error));
    if (this.isOpen) refuse(this.stream, error);
    this.finished = true;
  }

  private finish(trailers: OutgoingHttpHeaders, last?: Buffer): void {
    const { stream } = this;
    if (!this.isOpen) return;
    this.finished = true;
    if (!stream.headersSent) stream.respond(HEADERS, BEFORE_TRAILERS);
    stream.on('wantTrailers', () => stream.sendTrailers(trailers));
    stream.end(last);
  }
}

/** Answers with nothing but a status. */
export function refuse(stream: ServerHttp2Stream, error: StatusError): void {
  stream.respond({ ...HEADERS, ...trailersOf(error) }, { endStream: true });
}

/** Some clients look for a detail in a trailer of its own, and others in the whole status. */
function trailersOf(error: StatusError): OutgoingHttpHeaders {
  const status = rpcStatus(error);
  const trailers: OutgoingHttpHeaders = {
    'grpc-status': String(status.code),
    'grpc-message': encodeURI(status.message),
    'grpc-accept-encoding': ENCODINGS.join(),
  };
  if (status.details.length > 0) trailers['grpc-status-details-bin'] = RPC_STATUS.encode(status).toString('base64');
  for (const { typeName, message } of status.details) {
    trailers[`${typeName.toLowerCase()}-bin`] = messageCodec(typeName).encode(message).toString('base64');
  }
  return trailers;
}
