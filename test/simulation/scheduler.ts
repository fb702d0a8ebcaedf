import { Random } from './random.js';

interface Event {
  readonly atMs: number;
  readonly order: number;
  callback: (() => void) | undefined;
}

const isEarlier = (a: Event, b: Event) => (a.atMs === b.atMs ? a.order < b.order : a.atMs < b.atMs);
const EVENTS_BETWEEN_REAL_TURNS = 20_000;

/** Virtual time. One event runs at a time, and every promise that it settles is followed up before the next. */
export class Scheduler {
  nowMs = 0;
  events = 0;
  readonly random: Random;
  private readonly heap: Event[] = [];
  private scheduled = 0;
  private failure: { error: unknown } | undefined;

  constructor(seed: number) {
    this.random = new Random(seed);
  }

  after(delayMs: number, callback: () => void) {
    const event = { atMs: this.nowMs + Math.max(0, delayMs), order: this.scheduled++, callback };
    const { heap } = this;
    let at = heap.length;
    for (let parent = (at - 1) >> 1; at > 0 && isEarlier(event, heap[parent]); parent = (at - 1) >> 1) {
      heap[at] = heap[parent];
      at = parent;
    }
    heap[at] = event;
    return {
      cancel() {
        event.callback = undefined;
      },
    };
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  async until(condition: () => unknown, description: string, withinMs = 30_000): Promise<void> {
    for (const untilMs = this.nowMs + withinMs; !(await condition()); await this.sleep(25)) {
      if (this.nowMs > untilMs) throw new Error(`Gave up waiting for ${description}.`);
    }
  }

  /** Ends the run with `error`. */
  fail(error: unknown): void {
    this.failure ??= { error };
  }

  /** Moves time on until `main` is done. */
  async run<T>(main: () => Promise<T>, withinMs = 600_000): Promise<T> {
    let outcome: { value: T } | undefined;
    const untilMs = this.nowMs + withinMs;
    main().then(
      (value) => {
        outcome = { value };
      },
      (error) => this.fail(error),
    );
    for (;;) {
      // A tick that is queued from a promise's continuation runs only when no continuation is left.
      await new Promise(++this.events % EVENTS_BETWEEN_REAL_TURNS === 0 ? setImmediate : process.nextTick);
      if (this.failure) throw this.failure.error;
      if (outcome) return outcome.value;
      const event = this.pop();
      if (!event || event.atMs > untilMs) throw new Error(`The simulation is stuck at ${this.nowMs} ms.`);
      this.nowMs = event.atMs;
      event.callback?.();
    }
  }

  private pop(): Event | undefined {
    const { heap } = this;
    const first = heap[0];
    const moved = heap.pop();
    if (heap.length === 0) return first;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && isEarlier(heap[child + 1], heap[child])) child++;
      if (!isEarlier(heap[child], moved)) break;
      heap[at] = heap[child];
      at = child;
    }
    heap[at] = moved;
    return first;
  }
}
