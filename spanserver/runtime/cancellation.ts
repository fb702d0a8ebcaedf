import type { StatusError } from './status.js';

/** Ends a request's waits at its deadline or when its caller leaves. Far cheaper than an AbortController. */
export class Cancellation {
  private reason: StatusError | undefined;
  private listeners: Set<(reason: StatusError) => void> | undefined;

  get error(): StatusError | undefined {
    return this.reason;
  }

  cancel(reason: StatusError): void {
    if (this.reason) return;
    this.reason = reason;
    for (const listener of this.listeners ?? []) listener(reason);
    this.listeners = undefined;
  }

  throwIfCancelled(): void {
    if (this.reason) throw this.reason;
  }

  /** Calls `listener` on cancellation, at once if that has happened. Returns a function that stops listening. */
  onCancel(listener: (reason: StatusError) => void): () => void {
    if (this.reason) listener(this.reason);
    else {
      this.listeners ??= new Set();
      this.listeners.add(listener);
    }
    return () => this.listeners?.delete(listener);
  }

  /** Stops waiting for `work` on cancellation. The work itself goes on. */
  race<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const stopListening = this.onCancel(reject);
      void work.then(resolve, reject).then(stopListening);
    });
  }
}
