import { obstacleToRebuilding } from '../../spanserver/rebuild.js';
import { openServerStore } from '../../spanserver/server-store.js';
import { Spanserver } from '../../spanserver/spanserver.js';
import { DamageError } from '../../spanserver/storage/engine.js';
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
  /** Its server has been condemned, and replaces the disk once the others can do without it. */
  isCondemned = false;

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
    const process = new SimulatedProcess(scheduler, this.name, (error) => this.stopOn(error));
    this.process = process;
    const host = {
      runtime: process,
      network: network.attach(this.name, process),
      seeds: () => this.universe.machines.slice(0, 3).map(({ name }) => name),
    };
    const info = { zone: this.zone, address: this.name };
    const boot = async () => {
      if (this.isCondemned) {
        if (await obstacleToRebuilding('simulated', { ...info, name: this.name }, host)) return this.crash();
        this.replaceDisk();
      }
      const store = await openServerStore(this.disk.open(process), process, 'simulated', this.name, options.cacheBytes);
      const server = new Spanserver(store, {
        ...host,
        info,
        time: options.timeOf?.(this) ?? new TrueTime(this.clock),
        processPage: options.processPage ?? ((_, rows) => rows),
        tuning: { ...DEFAULT_TUNING, ...options.tuning },
      });
      server.gossip.tellShortOfRoom(this.disk.isShort);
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
    this.replaceDisk();
  }

  setShortOfRoom(isShort: boolean) {
    this.disk.isShort = isShort;
    this.server?.gossip.tellShortOfRoom(isShort);
  }

  private replaceDisk() {
    this.disk = new SimulatedDisk(this.universe.random, this.universe.options.honoursSync);
    this.isCondemned = false;
  }

  /** To condemn a disk that nothing has damaged fails the run, as any other crash does. */
  private stopOn(error: unknown) {
    if (!(error instanceof DamageError && this.disk.isDamaged)) return this.universe.scheduler.fail(error);
    this.isCondemned = true;
    this.crash();
  }

  /** Runs `work` on the server as a client's request would: it fails if the server is down, or dies meanwhile. */
  request<T>(work: (server: Spanserver) => Promise<T>): Promise<T> {
    const { process, server } = this;
    if (!server) return this.universe.refuseConnection();
    return process.exit.race(new Promise((resolve) => process.after(0.1, () => resolve((async () => work(server))()))));
  }
}
