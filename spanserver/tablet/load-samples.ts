import type { Runtime } from '../runtime/runtime.js';
import { compareKeys, contains, type Key, type KeyRange } from '../storage/key-range.js';
import type { Sample } from '../storage/size-samples.js';

const WINDOW_MS = 5000;
const RESERVOIR_SIZE = 128;

/** An even sample of the keys that a replica was asked for in the last full window. */
export class LoadSamples {
  private reservoir: Key[] = [];
  private seen = 0;
  private windowStartMs: number;
  private lastWindow: Sample[] = [];

  constructor(private readonly runtime: Runtime) {
    this.windowStartMs = runtime.monotonicMs();
  }

  record(key: Key): void {
    const slot = this.seen++ < RESERVOIR_SIZE ? this.reservoir.length : Math.floor(this.runtime.random() * this.seen);
    if (slot < RESERVOIR_SIZE) this.reservoir[slot] = key;
  }

  /** Closes the window, if it is due. */
  roll(nowMs: number): void {
    const elapsedMs = nowMs - this.windowStartMs;
    if (elapsedMs < WINDOW_MS) return;
    const weight = (this.seen / this.reservoir.length / elapsedMs) * 1000;
    this.lastWindow = this.reservoir.sort(compareKeys).map((key) => ({ key, weight }));
    this.reservoir = [];
    this.seen = 0;
    this.windowStartMs = nowMs;
  }

  /** Weighted in requests a second. */
  within(range: KeyRange): Sample[] {
    return this.lastWindow.filter(({ key }) => contains(range, key));
  }
}
