import { formatAddress } from '../../timemaster/address.js';
import type { TimeHost } from '../../timemaster/host.js';
import { instantAfter, measuredAt, rangeAround } from '../../timemaster/measurement.js';
import type { Reading, TimeSource } from '../../timemaster/sources/source.js';
import type { Clocks } from '../../timemaster/system-clocks.js';
import type { NoBound } from '../../timemaster/truetime.js';

export const MS = 1_000;
export const SECOND = 1_000_000;
export const START_MICROS = Date.UTC(2030, 2, 10) * MS;

/** TIME_SEEDS asks for a longer run. */
export const seedsUpTo = (count: number) =>
  Array.from({ length: Number(process.env.TIME_SEEDS ?? count) }, (_, index) => index + 1);

/** Hosts with oscillators of their own and a lossy network between them, on virtual time. A seed replays a run. */
export class World {
  /** Real time since the start. */
  micros = 0;
  lossRate = 0;
  delayMicros = () => this.between(20, 200);
  readonly servers = new Map<string, (datagram: Buffer) => Buffer | undefined>();
  private readonly events: { at: number; run: () => void }[] = [];

  constructor(
    private seed: number,
    readonly startMicros = START_MICROS,
  ) {}

  get trueMicros() {
    return this.startMicros + this.micros;
  }

  between(least: number, most: number) {
    this.seed = (this.seed + 0x9e3779b9) | 0;
    let bits = Math.imul(this.seed ^ (this.seed >>> 16), 0x21f0aaad);
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
    return least + (((bits ^ (bits >>> 15)) >>> 0) / 2 ** 32) * (most - least);
  }

  pick<T>(items: readonly T[]) {
    return items[Math.floor(this.between(0, items.length))] as T;
  }

  after(delayMicros: number, run: () => void) {
    const at = this.micros + delayMicros;
    this.events.splice(this.events.findLastIndex((event) => event.at > at) + 1, 0, { at, run });
  }

  every(periodMicros: number, run: () => void) {
    let isOpen = true;
    const fire = () => {
      if (!isOpen) return;
      this.after(periodMicros, fire);
      run();
    };
    this.after(periodMicros, fire);
    return { close: () => (isOpen = false) };
  }

  transmit(deliver: () => void) {
    if (this.between(0, 1) >= this.lossRate) this.after(this.delayMicros(), deliver);
  }

  run(durationMicros: number) {
    const end = this.micros + durationMicros;
    for (let event = this.events.at(-1); event && event.at <= end; event = this.events.at(-1)) {
      this.events.pop();
      this.micros = event.at;
      event.run();
    }
    this.micros = end;
  }
}

export class Host implements TimeHost, Clocks {
  readonly clocks = this;
  wallErrorMicros = 0;
  private suspends = 0;
  private anchor: { real: number; raw: number };

  constructor(
    readonly world: World,
    private driftPpm = 0,
  ) {
    this.anchor = { real: world.micros, raw: world.between(0, 1e12) };
  }

  setDrift(driftPpm: number) {
    this.anchor = { real: this.world.micros, raw: this.rawMicros() };
    this.driftPpm = driftPpm;
  }

  /** Stops the raw clock from now on, for so long. */
  suspend(durationMicros: number) {
    this.anchor = { real: this.world.micros + durationMicros, raw: this.rawMicros() };
    this.suspends++;
  }

  get isSuspended() {
    return this.world.micros < this.anchor.real;
  }

  rawMicros = () => this.anchor.raw + Math.max(0, this.world.micros - this.anchor.real) * (1 + this.driftPpm / 1e6);
  bootMicros = () => this.world.micros;
  wallMicros = () => this.world.trueMicros + this.wallErrorMicros;
  suspendCount = () => this.suspends;
  randomBytes = (count: number) => Buffer.from(Array.from({ length: count }, () => this.world.between(0, 256)));

  every(periodMs: number, callback: () => void) {
    return this.world.every(periodMs * MS, () => this.isSuspended || callback());
  }

  openDatagrams: TimeHost['openDatagrams'] = (address, events) => {
    const { world } = this;
    let isOpen = true;
    world.after(0, () => isOpen && events.opened());
    const serve = (datagram: Buffer) => {
      const reply = world.servers.get(formatAddress(address))?.(datagram);
      if (reply) world.transmit(() => isOpen && !this.isSuspended && events.received(reply));
    };
    return { send: (datagram) => world.transmit(() => serve(datagram)), close: () => (isOpen = false) };
  };

  openStream: TimeHost['openStream'] = () => {
    throw new Error('this world has no streams');
  };
}

/** A reference clock that claims `errorMicros`, and shows true time plus `offsetMicros`. */
export class Reference implements TimeSource {
  readonly isMaster = false;
  readonly pollMs = 1_000;
  offsetMicros = 0;
  alter = (reading: Reading): Reading | NoBound => reading;

  constructor(
    private readonly host: Host,
    readonly name: string,
    private readonly errorMicros = 50,
  ) {}

  poll(listener: (reading: Reading | NoBound) => void) {
    const noise = this.host.world.between(-this.errorMicros, this.errorMicros);
    const range = rangeAround(this.host.world.trueMicros + this.offsetMicros + noise, this.errorMicros);
    listener(this.alter({ ...measuredAt(instantAfter(this.host), range), timescale: 'utc' }));
  }

  close() {}
}
