/**
 * Decides which calls run, which wait and which are shed. New work waits its turn, briefly. A call that continues a
 * transaction goes straight in, because those that are running may be waiting for that transaction's locks.
 */
import type { Cancellation } from '../runtime/cancellation.js';
import { ChurningSet } from '../runtime/churning.js';
import type { Runtime } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';

export interface CallLimits {
  /** New work starts only while fewer calls than this are running. */
  readonly running: number;
  /** The same for a call that continues a transaction. */
  readonly continuing: number;
  readonly waiting: number;
  readonly waitMs: number;
}

const LIMITS: CallLimits = { running: 512, continuing: 4096, waiting: 1024, waitMs: 1000 };
/** Then the event loop gets a turn, in which heartbeats and the first answers leave. */
const STARTS_PER_TURN = 16;

/** Nothing has been done, and every client tries again. */
export function overloaded(reason: string): StatusError {
  return new StatusError('UNAVAILABLE', `The server is overloaded: ${reason}. Try again.`);
}

export class CallQueue {
  private running = 0;
  private startsLeft = STARTS_PER_TURN;
  private readonly waiting = new ChurningSet<() => void>();

  constructor(
    private readonly runtime: Runtime,
    private readonly onShed: () => void,
    private readonly limits = LIMITS,
  ) {}

  /** Returns a promise if the call has to wait. Unless it fails, `leave` must follow. */
  enter(continuesTransaction: boolean, cancellation: Cancellation): Promise<void> | undefined {
    const { limits } = this;
    if (continuesTransaction) {
      if (this.running >= limits.continuing) throw this.shed(`${limits.continuing} calls are running`);
      this.running++;
    } else if (this.waiting.size === 0 && this.hasRoom) this.start();
    else if (this.waiting.size < limits.waiting) return this.wait(cancellation);
    else throw this.shed(`${limits.waiting} calls are waiting`);
    return undefined;
  }

  leave(): void {
    this.running--;
    this.startWaiting();
  }

  private get hasRoom(): boolean {
    return this.running < this.limits.running && this.startsLeft > 0;
  }

  private start(): void {
    this.running++;
    if (this.startsLeft-- < STARTS_PER_TURN) return;
    this.runtime.after(0, () => {
      this.startsLeft = STARTS_PER_TURN;
      this.startWaiting();
    });
  }

  private startWaiting(): void {
    for (const proceed of this.waiting) {
      if (!this.hasRoom) return;
      this.start();
      proceed();
    }
  }

  private wait(cancellation: Cancellation): Promise<void> {
    cancellation.throwIfCancelled();
    const { waitMs } = this.limits;
    return new Promise((resolve, reject) => {
      const stopWaiting = (error?: StatusError): void => {
        this.waiting.delete(stopWaiting);
        timer.cancel();
        stopListening();
        if (error) reject(error);
        // Each starts in a callback of its own, or the first steps of all would run as one.
        else this.runtime.after(0, resolve);
      };
      const timer = this.runtime.after(waitMs, () => stopWaiting(this.shed(`the call waited ${waitMs} ms to start`)));
      const stopListening = cancellation.onCancel(stopWaiting);
      this.waiting.add(stopWaiting);
    });
  }

  private shed(reason: string): StatusError {
    this.onShed();
    return overloaded(reason);
  }
}
