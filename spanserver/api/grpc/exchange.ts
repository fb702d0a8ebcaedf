/** One gRPC call on its HTTP/2 stream: the request, the messages of the answer, then the status. */
import { StatusError } from '../../runtime/status.js';
import { type Call, callerLeft, deadlinePassed, MAX_DEADLINE_MS } from '../calls.js';
import type { Endpoint } from '../endpoints.js';
import type { Stream, StreamListener } from '../http2/stream.js';
import type { Allowance } from '../request-memory.js';
import { HEADERS, OK_TRAILERS, refusalOf, trailersOf } from './headers.js';
import { ArrivingMessage, frame } from './messages.js';

/** A client's own timer fires a moment before the server's, and looks like any other cancellation. */
const DEADLINE_SLACK_MS = 20;
/** Roughly what a call costs before any of its request has arrived. */
const STREAM_BYTES = 4096;
const TIMEOUT = /^(\d{1,8})([HMSmun])$/;
const UNIT_MS: Readonly<Record<string, number>> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };

export class Exchange implements StreamListener {
  private deadlineMs = Number.POSITIVE_INFINITY;
  private timer: NodeJS.Timeout | undefined;
  /** Undefined once the call has begun or failed. What arrives after that is dropped. */
  private request: ArrivingMessage | undefined;
  private hasResponded = false;
  private finished = false;

  constructor(
    private readonly stream: Stream,
    private readonly endpoint: Endpoint,
    private readonly call: Call,
    private readonly allowance: Allowance,
  ) {
    this.request = new ArrivingMessage(endpoint.maxRequestBytes, allowance);
  }

  start(headerBytes: number): void {
    this.stream.listener = this;
    const refusal =
      this.setDeadline(this.call.caller.header('grpc-timeout')) ?? this.allowance.take(STREAM_BYTES + headerBytes);
    if (refusal) this.fail(refusal);
  }

  onData(chunk: Buffer): void {
    const refusal = this.request?.add(chunk);
    if (refusal) this.fail(refusal);
    else if (this.request?.isTooLarge) this.onEnd();
  }

  onEnd(): void {
    const { request } = this;
    this.request = undefined;
    if (request) void this.serve(request);
  }

  onAbort(): void {
    const isLate = this.deadlineMs < performance.now() + DEADLINE_SLACK_MS;
    this.finish();
    this.call.cancellation.cancel(isLate ? deadlinePassed() : callerLeft());
  }

  private async serve(request: ArrivingMessage): Promise<void> {
    const { endpoint, call } = this;
    try {
      const incoming = request.isCompressed
        ? await request.inflated(call.caller.header('grpc-encoding'))
        : request.whole();
      call.cancellation.throwIfCancelled();
      await endpoint.serve(call, incoming, (message) => {
        const bytes = frame(endpoint.response.encode(message));
        return endpoint.method.streams ? this.sendNext(bytes) : this.succeed(bytes);
      });
      this.succeed();
    } catch (error) {
      this.fail(error instanceof StatusError ? error : new StatusError('INTERNAL', String(error)));
    } finally {
      this.allowance.release();
    }
  }

  private setDeadline(timeout: string | undefined): StatusError | undefined {
    if (timeout === undefined) return undefined;
    const [, amount, unit = ''] = TIMEOUT.exec(timeout) ?? [];
    const timeoutMs = Math.min(Number(amount) * (UNIT_MS[unit] ?? Number.NaN), MAX_DEADLINE_MS);
    if (Number.isNaN(timeoutMs)) return new StatusError('INVALID_ARGUMENT', 'The grpc-timeout header is not valid.');
    this.deadlineMs = performance.now() + timeoutMs;
    this.timer = setTimeout(() => {
      this.call.cancellation.cancel(deadlinePassed());
      this.fail(deadlinePassed());
    }, timeoutMs);
    return undefined;
  }

  /** One message is on its way while the next is made. */
  private async sendNext(bytes: Buffer): Promise<void> {
    if (this.stream.hasData) await this.call.cancellation.race(this.stream.sent());
    if (this.finished) return;
    this.respond();
    this.stream.write(bytes);
  }

  private respond(): void {
    if (!this.hasResponded) this.stream.respond(HEADERS);
    this.hasResponded = true;
  }

  private succeed(last?: Buffer): void {
    if (!this.finish()) return;
    this.respond();
    if (last) this.stream.write(last);
    this.stream.end(OK_TRAILERS);
  }

  private fail(error: StatusError): void {
    if (!this.finish()) return;
    // Google's Node client takes a stream's error with no headers before it for a lost request, and retries for seconds.
    if (this.endpoint.method.streams) this.respond();
    this.stream.end(this.hasResponded ? trailersOf(error) : refusalOf(error));
  }

  /** False if it had finished already. */
  private finish(): boolean {
    if (this.finished) return false;
    this.finished = true;
    clearTimeout(this.timer);
    // A call that has begun keeps its request, and so its allowance, until it ends.
    if (this.request) this.allowance.release();
    this.request = undefined;
    return true;
  }
}
