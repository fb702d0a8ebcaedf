import { planBootstrap } from '../../spanserver/bootstrap.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import type { Spanserver } from '../../spanserver/spanserver.js';
import type { TabletTuning } from '../../spanserver/tablet/environment.js';
import type { PageProcessor } from '../../spanserver/tablet/protocol.js';
import type { TrueTime } from '../../timemaster/truetime.js';
import { Machine } from './machine.js';
import { SimulatedNetwork } from './network.js';
import { Scheduler } from './scheduler.js';

const START_MICROS = Date.UTC(2030, 0, 1) * 1000;

export interface UniverseOptions {
  /** Of each store's row cache. With none, every get waits for the disk. */
  cacheBytes?: number;
  seed?: number;
  zones?: number;
  serversPerZone?: number;
  dataGroups?: number;
  epsilonMicros?: number;
  honoursSync?: boolean;
  tuning?: Partial<TabletTuning>;
  processPage?: PageProcessor;
  /** Replaces a machine's TrueTime, at each of its starts. */
  timeOf?(machine: Machine): TrueTime;
  /** Adds the layers above to a server, before it starts. */
  onBoot?(server: Spanserver, machine: Machine): void;
}

/** Real spanservers on simulated machines. Everything that happens follows from the seed. */
export class SimulatedUniverse {
  readonly options: UniverseOptions;
  readonly scheduler: Scheduler;
  readonly network: SimulatedNetwork;
  readonly machines: Machine[] = [];

  constructor(options: UniverseOptions = {}) {
    this.options = { seed: 1, zones: 3, serversPerZone: 1, dataGroups: 3, epsilonMicros: 1000, ...options };
    this.scheduler = new Scheduler(this.options.seed);
    this.network = new SimulatedNetwork(this.scheduler);
    for (let zone = 1; zone <= this.options.zones; zone++) {
      for (let i = 0; i < this.options.serversPerZone; i++) this.addMachine(`z${zone}`);
    }
  }

  get random() {
    return this.scheduler.random;
  }

  get trueMicros() {
    return START_MICROS + this.scheduler.nowMs * 1000;
  }

  /** The servers that are up. */
  get servers(): Spanserver[] {
    return this.machines.flatMap(({ server }) => server ?? []);
  }

  addMachine(zone: string) {
    const machine = new Machine(this, `${zone}-${this.machines.filter((other) => other.zone === zone).length}`, zone);
    this.machines.push(machine);
    return machine;
  }

  machineOf(serverId: string) {
    return this.machines.find(({ name }) => serverId.startsWith(`${name}.`));
  }

  /** The machine whose server holds the group's lease. */
  leaderOf(group: number) {
    return this.machines.find(({ server }) => server?.replicas.get(group)?.tablet?.leadership?.term.lease.held);
  }

  async refuseConnection(): Promise<never> {
    await this.scheduler.sleep(20);
    throw new StatusError('UNAVAILABLE', 'The server is down.', { kind: 'wrong-replica' });
  }

  /** Starts and bootstraps the universe, and runs `main` once every group has a leader. */
  run<T>(main: () => Promise<T>, withinMs?: number): Promise<T> {
    return this.scheduler.run(async () => {
      await Promise.all(this.machines.map((machine) => machine.start()));
      const plan = planBootstrap(
        this.servers.map(({ peers }) => peers.info),
        this.options.dataGroups,
      );
      await Promise.all(this.servers.map((server) => server.bootstrap(plan)));
      await this.scheduler.until(() => plan.groups.every(({ id }) => this.leaderOf(id)), 'the first leaders');
      await this.scheduler.until(() => this.servers.every(({ time }) => time.tryNow()), 'time on every server');
      return main();
    }, withinMs);
  }
}

export function simulate<T>(
  options: UniverseOptions,
  main: (universe: SimulatedUniverse) => Promise<T>,
  withinMs?: number,
) {
  const universe = new SimulatedUniverse(options);
  return universe.run(() => main(universe), withinMs);
}
