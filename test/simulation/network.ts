import type { Network, NetworkListener } from '../../spanserver/transport/network.js';
import type { SimulatedProcess } from './process.js';
import type { Scheduler } from './scheduler.js';

/** Delivers frames in order, unless told to lose, repeat or hold back some. */
export class SimulatedNetwork {
  /** The chance of each mishap, for each frame. */
  mishaps = { loss: 0, duplication: 0, delay: 0 };
  /** One way. */
  latencyMs = (_from: string, _to: string) => 0.2;
  /** Sees every frame that is sent. */
  onFrame: ((from: string, to: string, frame: Uint8Array) => void) | undefined;
  private readonly cuts = new Set<string>();
  private readonly listeners = new Map<string, { process: SimulatedProcess; listener: NetworkListener }>();
  private readonly lastArrivalMs = new Map<string, number>();

  constructor(private readonly scheduler: Scheduler) {}

  /** Drops frames in this one direction. */
  cut(from: string, to: string) {
    this.cuts.add(`${from}>${to}`);
  }

  heal() {
    this.cuts.clear();
    this.mishaps = { loss: 0, duplication: 0, delay: 0 };
  }

  attach(address: string, process: SimulatedProcess): Network {
    return {
      listen: (listener) => this.listeners.set(address, { process, listener }),
      send: (to, frame) => process.running && this.send(address, to, Buffer.from(frame)),
    };
  }

  /** As when a process dies on a machine that stays up, and its connections are reset. */
  reset(address: string) {
    for (const [other, { process, listener }] of this.listeners) {
      if (!this.cuts.has(`${address}>${other}`))
        process.after(this.latencyMs(address, other), () => listener.onBroken(address));
    }
  }

  private send(from: string, to: string, frame: Uint8Array) {
    const { random, nowMs } = this.scheduler;
    const route = `${from}>${to}`;
    this.onFrame?.(from, to, frame);
    if (this.cuts.has(route) || random.chance(this.mishaps.loss)) return;
    if (random.chance(this.mishaps.duplication)) this.deliverAfter(random.between(0, 3000), to, frame);
    if (random.chance(this.mishaps.delay)) return this.deliverAfter(random.between(0, 1500), to, frame);
    const arrivalMs = Math.max(
      nowMs + this.latencyMs(from, to) * random.between(1, 1.5),
      (this.lastArrivalMs.get(route) ?? 0) + 0.001,
    );
    this.lastArrivalMs.set(route, arrivalMs);
    this.deliverAfter(arrivalMs - nowMs, to, frame);
  }

  private deliverAfter(delayMs: number, to: string, frame: Uint8Array) {
    this.scheduler.after(delayMs, () => {
      const target = this.listeners.get(to);
      target?.process.deliver(() => target.listener.onFrame(frame));
    });
  }
}
