/** The simulator's workloads and faults, with the real driver and an administrator who keeps changing its mind. */
import { votes } from '../../spanserver/paxos/configuration.js';
import { PlacementAdmin } from '../../spanserver/policy/admin.js';
import { regionsOf } from '../../spanserver/policy/claims.js';
import { servePlacement } from '../../spanserver/policy/serve-placement.js';
import { demand } from '../checkers/anomaly.js';
import { ALL_FAULTS, clockError, type Fault } from '../simulation/faults.js';
import { Random } from '../simulation/random.js';
import { runSeed } from '../simulation/run-seed.js';
import type { SimulatedUniverse } from '../simulation/universe.js';
import { type Chore, changeSchema, handOver } from '../simulation/upkeep.js';
import { directory } from './directory.js';
import { DriverHost, descriptorOf, zonesWithRows } from './driven-universe.js';

function shuffled<T>(random: Random, items: T[]): T[] {
  const keyed = items.map((item) => [random.next(), item] as const);
  return keyed.sort(([a], [b]) => a - b).map(([, item]) => item);
}

function administration(trees: () => number[], withWitnesses: boolean): Chore[] {
  const nameOf = (random: Random) => [random.pick(trees()), random.pick([undefined, undefined, 2, 5])];
  const apply: Chore = (server, { random, machines }) => {
    const [tree, row] = nameOf(random);
    const zones = shuffled(random, [...new Set(machines.map(({ zone }) => zone))]);
    const placement = {
      zones: zones.slice(0, 3),
      ...(random.chance(0.5) && { leaderZones: [zones[0]] }),
      ...(withWitnesses && random.chance(0.5) && { witnessZones: [zones[2]] }),
      ...(zones[3] && random.chance(0.3) && { readOnlyZones: [zones[3]] }),
    };
    const spec = { table: `T${tree}`, placement, ...(row && { keyPrefix: [row] }) };
    return new PlacementAdmin(server).apply(directory(`t${tree}-${row ?? 'all'}`, spec));
  };
  const remove: Chore = async (server, { random }) => {
    const admin = new PlacementAdmin(server);
    const chosen = random.pick(await admin.directories());
    if (chosen) await admin.delete(chosen.metadata.name);
  };
  const drain: Chore = async (server, { random, machines }) => {
    const admin = new PlacementAdmin(server);
    const { name, zone } = random.pick(machines);
    const [current] = await admin.drains();
    if (current) await admin.cancelDrain(current);
    else await admin.drain(random.chance(0.5) ? { kind: 'server', name } : { kind: 'zone', name: zone });
  };
  const addServer: Chore = async (_, universe) => {
    if (universe.machines.length < 6) await universe.addMachine(universe.random.pick(universe.machines).zone).start();
  };
  return [apply, apply, apply, remove, drain, drain, addServer, handOver, changeSchema];
}

function driverFaults(hosts: DriverHost[]): Fault[] {
  const pause: Fault = ({ random }) => {
    const { process } = random.pick(hosts);
    process.pause();
    return () => process.resume();
  };
  const cutOff: Fault = ({ random, machines, network }) => {
    const { name } = random.pick(hosts);
    for (const machine of machines) if (random.chance(0.6)) network.cut(...shuffled(random, [name, machine.name]));
    return () => network.heal();
  };
  return [pause, cutOff];
}

/** One disk in a run. Losing a second before the first is replaced could lose a quorum, whatever the driver does. */
function lostDisk(): Fault {
  let lost = false;
  return ({ random, machines }) => {
    const machine = random.pick(machines);
    if (!lost) machine.wipeDisk();
    lost = true;
    return () => machine.start();
  };
}

async function checkPlacement(universe: SimulatedUniverse, { driver }: DriverHost) {
  const { view, plan } = driver.latest;
  const servers = new Map(view.servers.map((server) => [server.id, server]));
  const stuck = new Set(plan.obstacles.map(({ group, server }) => `${group} ${server}`));
  const zoneCount = new Set(view.servers.filter(({ draining }) => !draining).map(({ zone }) => zone)).size;
  for (const { id, members } of view.groups) {
    const kept = members.filter(({ server }) => !stuck.has(`${id} ${server}`));
    const zones = kept.filter(votes).map(({ server }) => servers.get(server).zone);
    const misplaced = kept.find(({ server }) => servers.get(server).draining || servers.get(server).health === 'dead');
    demand(!misplaced, () => `Group ${id} is still on ${misplaced.server}.`);
    demand(zoneCount < 3 || new Set(zones).size === zones.length, () => `Group ${id} has two voters in a zone.`);
    demand(
      members.filter(votes).length === 3 || kept.length < members.length || zoneCount < universe.options.zones,
      () => `Group ${id} has not three voters.`,
    );
  }
  const anyUnmeetable = [...plan.statuses.values()].some(({ phase }) => phase === 'Unmeetable');
  for (const region of regionsOf(view.policies)) {
    const { name, revision, placement } = view.policies.find(({ id }) => id === region.policy);
    const status = plan.statuses.get(revision);
    demand(status.phase === 'Ready' || anyUnmeetable, () => `Directory ${name} is ${JSON.stringify(status)}.`);
    if (status.phase !== 'Ready') continue;
    const allowed = [...placement.zones, ...(placement.readOnlyZones ?? [])].filter(
      (zone) => !placement.witnessZones?.includes(zone),
    );
    const outside = (await zonesWithRows(universe, region)).filter((zone) => !allowed.includes(zone));
    demand(outside.length === 0, () => `Rows of Directory ${name} are in ${outside}.`);
  }
}

/** Returns the moves that the drivers ended, done or failed. */
export async function runDrivenSeed(seed: number, durationMs = 12_000) {
  const random = new Random(seed ^ 0xd21e);
  const hosts: DriverHost[] = [];
  // A voter that becomes a witness on the same server leaves two voters for a moment, so no disk is lost then.
  const withWitnesses = random.chance(0.7);
  const settings = { replaceAfterMs: random.pick([500, 3000]), maxSpanBytes: random.pick([400, 1500, 1e6]) };
  const crashChance = random.pick([0, 0.03]);
  let trees: number[] = [];
  await runSeed(seed, {
    zones: random.pick([3, 4, 4, 5]),
    dataGroups: 2,
    onBoot: servePlacement,
    durationMs,
    faults: [
      clockError,
      clockError,
      ...[...ALL_FAULTS, ...driverFaults(hosts)].filter(() => random.chance(0.5)),
      ...(withWitnesses ? [] : [lostDisk()]),
    ],
    chores: administration(() => trees, withWitnesses),
    describe(all) {
      trees = all;
      return descriptorOf(all);
    },
    async alongside(universe, stopping) {
      const { scheduler } = universe;
      for (const name of ['driver-a', 'driver-b'].slice(random.below(2)))
        hosts.push(new DriverHost(universe, settings, name));
      for (const host of hosts) {
        const crashSoon = () => {
          if (stopping() || !random.chance(crashChance)) return;
          scheduler.after(random.between(0, 30), () => {
            host.crash();
            host.start();
          });
        };
        host.listener = { started: crashSoon, ended: crashSoon };
        host.start();
      }
    },
    async afterFaults(universe) {
      for (const host of hosts.slice(1)) host.crash();
      await hosts[0].rest();
      await checkPlacement(universe, hosts[0]);
      hosts[0].crash();
    },
  });
  return hosts.flatMap(({ moves }) => moves);
}
