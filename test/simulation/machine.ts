import { openServerStore } from '../../spanserver/server-store.js';
import { Spanserver } from '../../spanserver/spanserver.js';
import { DEFAULT_TUNING } from '../../spanserver/tablet/environment.js';
import { intervalAround } from '../../timemaster/timestamp.js';
import { TrueTime } from '../../timemaster/truetime.js';
import { SimulatedDisk } from './disk.js';
import { SimulatedProcess } from './process.js';
import type { SimulatedUniverse } from './universe.js';

/** A host with a disk and a clock, on which the real spanserver runs. */
export class Machine {
  disk: SimulatedDisk;
  process: SimulatedProcess | undefined;
  /** Set while it is up. */
  server: Spanserver | undefined;
  /** As a fraction of epsilon: beyond 1 or -1, the clock is outside its bound. */
  clockError = 0;

  constructor(
    private readonly universe: SimulatedUniverse,
    readonly name: string,
    readonly zone: string,
  ) {
    this.wipeDisk();
  }

  async start() {
    const { scheduler, network, options } = this.universe;
    if (this.process?.running) return;
    const process = new SimulatedProcess(scheduler, this.name);
    this.process = process;
    const boot = async () => {
      const store = await openServerStore(this.disk.open(process), process, 'simulated', this.name);
      const server = new Spanserver(store, {
        runtime: process,
        time: options.timeOf?.(this) ?? new TrueTime(this.clock),
        network: network.attach(this.name, process),
        info: { zone: this.zone, address: this.name },
        seeds: () => this.universe.machines.slice(0, 3).map(({ name }) => name),
        processPage: options.processPage ?? ((_, rows) => rows),
        tuning: { ...DEFAULT_TUNING, ...options.tuning },
      });
      options.onBoot?.(server, this);
      await server.start();
      this.server = server;
    };
    await process.exit.race(boot()).catch((error) => process.running && scheduler.fail(error));
  }

  get clock() {
    const { universe } = this;
    const { epsilonMicros } = universe.options;
    return { read: () => intervalAround(universe.trueMicros + this.clockError * epsilonMicros, epsilonMicros) };
  }

  /** The worst kind: writes that were not synced may be lost. */
  crash() {
    if (!this.process?.running) return;
    this.process.kill();
    this.server = undefined;
    this.disk.losePower();
    if (this.universe.random.chance(0.5)) this.universe.network.reset(this.name);
  }

  wipeDisk() {
    this.crash();
    this.disk = new SimulatedDisk(this.universe.random, this.universe.options.honoursSync);
  }

  /** Runs `work` on the server as a client's request would: it fails if the server is down, or dies meanwhile. */
  request<T>(work: (server: Spanserver) => Promise<T>): Promise<T> {
    const { process, server } = this;
    if (!server) return this.universe.refuseConnection();
    return process.exit.race(new Promise((resolve) => process.after(0.1, () => resolve((async () => work(server))()))));
  }
}
