/** Every call from a client passes through here, whatever its protocol. */

import { Cancellation } from '../runtime/cancellation.js';
import { ChurningSet } from '../runtime/churning.js';
import type { Runtime } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import type { Need, Principal } from '../security/roles.js';
import { CallQueue } from './call-queue.js';
import type { Metrics } from './metrics.js';

/** A client, as its connection shows it. */
export interface Caller {
  readonly principal: Principal;
  address(): string;
  /** An HTTP header or an entry of gRPC metadata, by its name in lower case. */
  header(name: string): string | undefined;
}

export class Call {
  readonly cancellation = new Cancellation();
  /** The name of what it acts on, once the request has been read. Empty if that is the whole universe. */
  resource = '';
  ended = false;

  constructor(
    /** One of a fixed set, such as `Commit`. */
    readonly method: string,
    readonly caller: Caller,
  ) {}

  /** A handler calls it for any resource that it touches besides the request's own. */
  require(need: Need, resource: string): void {
    this.caller.principal.require(need, resource);
  }
}

export interface Request {
  readonly resource: string;
  readonly needs: Need;
  /** What decides whether it is shed under load. Truespan's own routes have none: they are how one sees the load. */
  readonly work?: 'new' | 'continuing';
  answer(): Promise<void>;
}

/** The longest that a timer can wait. */
export const MAX_DEADLINE_MS = 2 ** 31 - 1;

export const callerLeft = (): StatusError => new StatusError('CANCELLED', 'The call was cancelled.');
export const deadlinePassed = (): StatusError => new StatusError('DEADLINE_EXCEEDED', 'The deadline has passed.');

export class Calls {
  private readonly inFlight = new ChurningSet<Call>();
  private readonly queue: CallQueue;

  constructor(
    private readonly runtime: Runtime,
    private readonly metrics: Metrics,
    private readonly beforeWork: () => void,
  ) {
    this.queue = new CallQueue(runtime, () => metrics.shed());
  }

  get count(): number {
    return this.inFlight.size;
  }

  /** Reads the request, checks the caller's role, then answers it. It fails with nothing but a StatusError. */
  async run(call: Call, read: () => Request): Promise<void> {
    this.beforeWork();
    const startedMs = this.runtime.monotonicMs();
    let failure: StatusError | undefined;
    let entered = false;
    this.inFlight.add(call);
    try {
      const request = read();
      call.resource = request.resource;
      call.require(request.needs, request.resource);
      const turn = request.work && this.queue.enter(request.work === 'continuing', call.cancellation);
      if (turn) await turn.then(this.beforeWork);
      entered = request.work !== undefined;
      await request.answer();
    } catch (error) {
      failure = error instanceof StatusError ? error : this.bug(call, error);
      throw failure;
    } finally {
      if (entered) this.queue.leave();
      call.ended = true;
      this.inFlight.delete(call);
      this.metrics.callEnded(call.method, failure?.code, this.runtime.monotonicMs() - startedMs);
    }
  }

  cancelAll(reason: StatusError): void {
    for (const { cancellation } of this.inFlight) cancellation.cancel(reason);
  }

  private bug({ method, resource, caller }: Call, error: unknown): StatusError {
    this.runtime.log.error({ err: error, method, resource, caller: caller.address() }, 'a request failed');
    return new StatusError('INTERNAL', `${method} failed: ${String(error)}`);
  }
}
