/** The real placement driver and admin on the simulated universe. */
import { DEFAULT_DRIVER_SETTINGS, type DriverSettings, PlacementDriver } from '../../operator/placement/driver.js';
import type { MoveListener } from '../../operator/placement/executor.js';
import { GatewayNode } from '../../spanserver/gateway-node.js';
import { PlacementAdmin } from '../../spanserver/policy/admin.js';
import { servePlacement } from '../../spanserver/policy/serve-placement.js';
import { toCatalog } from '../../spanserver/schema/descriptor.js';
import { treePrefix } from '../../spanserver/storage/key-encoding.js';
import { intervalAround } from '../../timemaster/timestamp.js';
import { TrueTime } from '../../timemaster/truetime.js';
import { schemaOf } from '../schema/fixture.js';
import { Client } from '../simulation/client.js';
import { SimulatedProcess } from '../simulation/process.js';
import { type SimulatedUniverse, simulate, type UniverseOptions } from '../simulation/universe.js';

import { directory } from './directory.js';

const QUIET_MS = 2500;

const QUICK_SETTINGS: DriverSettings = {
  ...DEFAULT_DRIVER_SETTINGS,
  replaceAfterMs: 3000,
  steadyAfterMs: 1000,
  retireAfterMicros: 2_000_000,
};

/** A schema in which tree n is the table Tn, keyed by one integer as the simulator's rows are. */
export function descriptorOf(trees: number[], names = trees.map((tree) => `T${tree}`)) {
  const { definition } = schemaOf(names.map((name) => `CREATE TABLE ${name} (K INT64) PRIMARY KEY (K)`));
  const tables = definition.tables.map((table, i) => ({ ...table, id: trees[i] }));
  return toCatalog({ definition: { ...definition, tables }, dropProtection: false }).descriptor;
}

/** A machine that runs the driver. */
export class DriverHost {
  driver: PlacementDriver | undefined;
  process: SimulatedProcess | undefined;
  /** Those of all its runs, oldest first. */
  readonly moves = [];
  listener: MoveListener = {};
  private runs = 0;

  constructor(
    private readonly universe: SimulatedUniverse,
    private readonly settings: Partial<DriverSettings> = {},
    readonly name = 'driver',
  ) {}

  start() {
    if (this.process?.running) return;
    const { universe, name } = this;
    const runtime = new SimulatedProcess(universe.scheduler, name);
    const time = new TrueTime({ read: () => intervalAround(universe.trueMicros, universe.options.epsilonMicros) });
    const info = { id: `${name}.${++this.runs}`, incarnation: 1, kind: 'placement', name, zone: '', address: name };
    const seeds = () => universe.machines.map((machine) => machine.name);
    const node = new GatewayNode('simulated', info, {
      runtime,
      time,
      network: universe.network.attach(name, runtime),
      seeds,
    });
    this.process = runtime;
    this.driver = new PlacementDriver(
      node,
      { ...QUICK_SETTINGS, ...this.settings },
      {
        started: (move) => this.listener.started?.(move),
        ended: (move) => {
          this.moves.push(move);
          this.listener.ended?.(move);
        },
      },
    );
    void node.start();
    this.driver.start();
  }

  crash() {
    this.process?.kill();
    this.driver = undefined;
  }

  /** Waits until it has had nothing to do for a while. */
  async rest(withinMs = 120_000) {
    const { scheduler } = this.universe;
    let busyAtMs = scheduler.nowMs;
    const isQuiet = () => {
      const latest = this.driver?.latest;
      const led = latest?.view.groups.every(
        ({ leader, members }) => leader && members.every(({ joining }) => !joining),
      );
      if (!led || latest.plan.moves.length > 0 || this.driver.report().running.length > 0) busyAtMs = scheduler.nowMs;
      return scheduler.nowMs - busyAtMs >= QUIET_MS;
    };
    await scheduler.until(isQuiet, 'the driver to rest', withinMs).catch((error) => {
      const groups = this.driver?.latest?.view.groups.filter(
        ({ leader, members }) => !leader || members.some((m) => m.joining),
      );
      throw new Error(`${error.message} ${JSON.stringify({ groups, moves: this.moves.slice(-4) })}`);
    });
  }
}

/** The zones whose stores have any row, version or log entry with `bytes` in its key or value. */
export function zonesHolding({ machines }: SimulatedUniverse, bytes: string) {
  const holds = ({ disk }) =>
    disk.contents
      .toArray()
      .some(([key, value]) => key.includes(bytes) || Buffer.from(value).includes(bytes, 0, 'latin1'));
  return [...new Set(machines.filter(holds).map(({ zone }) => zone))].sort();
}

/** The zones whose replicas have live rows of a tree of the first database, owned or not. */
export async function zonesWithRows({ machines }: SimulatedUniverse, range) {
  const zones = new Set<string>();
  for (const { zone, server } of machines) {
    for (const { state } of server?.replicas.all().flatMap(({ tablet }) => tablet ?? []) ?? []) {
      for await (const page of state.versions.latestIn([range])) if (page.length > 0) zones.add(zone);
    }
  }
  return [...zones].sort();
}

export const treeKey = (tree: number) => treePrefix(1, tree);

/** A universe with a driver, and a database of the tables T1, T2 and T3. */
export function driven(options: UniverseOptions & { settings?: Partial<DriverSettings> }, main) {
  return simulate({ onBoot: servePlacement, ...options }, async (universe) => {
    const host = new DriverHost(universe, options.settings);
    const client = new Client(universe);
    await client.createDatabase([1, 2, 3], undefined, descriptorOf([1, 2, 3]));
    host.start();
    const admin = () => new PlacementAdmin(universe.servers[0]);
    const reach = async (name: string, phase: string) => {
      let status: unknown;
      const reached = async () => {
        ({ status } = await admin().directory(name));
        return status.phase === phase;
      };
      await universe.scheduler.until(reached, `${name} to be ${phase}`).catch((error) => {
        throw new Error(`${error.message} ${JSON.stringify(status)}`);
      });
      return status;
    };
    const place = async (name: string, spec) => {
      await admin().apply(directory(name, spec));
      return reach(name, 'Ready');
    };
    const put = (tree: number, rows: Record<number, unknown>) =>
      client.insist(() =>
        client.write(async (writer) => {
          for (const [row, value] of Object.entries(rows)) writer.put(tree, Number(row), value);
        }),
      );
    const scan = async (tree: number, bound?) =>
      (await client.insist(() => client.read((rows) => rows.scan([tree]), bound))).result;
    return main({ universe, scheduler: universe.scheduler, host, client, admin, reach, place, put, scan });
  });
}
