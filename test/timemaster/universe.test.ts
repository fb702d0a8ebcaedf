import { afterEach, describe, expect, it } from 'vitest';
import { GatewayNode } from '../../spanserver/gateway-node.js';
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import { createTimeMode } from '../../spanserver/time/modes.js';
import { Reign } from '../../timemaster/cluster/reign.js';
import { LeapTable } from '../../timemaster/reference/leap-seconds.js';
import { NO_SECRETS, TimeProtocol } from '../../timemaster/reference/protocol.js';
import { Timemaster } from '../../timemaster/reference/timemaster.js';
import { createSource } from '../../timemaster/sources/source-spec.js';
import { intervalAround } from '../../timemaster/timestamp.js';
import { Client } from '../simulation/client.js';
import { ALL_FAULTS } from '../simulation/faults.js';
import { SimulatedProcess } from '../simulation/process.js';
import { runSeed } from '../simulation/run-seed.js';
import { simulate } from '../simulation/universe.js';
import { bank } from '../simulation/workloads/bank.js';
import { Host, MS, Reference, SECOND, seedsUpTo } from './simulated-world.js';
import { TimedUniverse } from './timed-universe.js';

const { isSettled } = Reign.prototype;
afterEach(() => Object.assign(Reign.prototype, { isSettled }));

const rootLeaderOf = ({ machines }) =>
  machines.find(({ server }) => server?.replicas.get(ROOT_GROUP)?.tablet?.leadership);

/** Runs `main` on a universe that has one row, which `write` changes. */
function withRow(timed, options, main) {
  return simulate(
    { dataGroups: 1, ...timed.options, ...options },
    async (universe) => {
      const client = new Client(universe);
      await client.createDatabase([1]);
      const write = (machine) => client.write(async (rows) => rows.put(1, 1, 'row'), {}, machine);
      const { timestamp } = await client.insist(write);
      return main({ universe, scheduler: universe.scheduler, client, write, timestamp });
    },
    3_600_000,
  );
}

/** It runs long enough to get going again after a power cut, which stops cluster time for twelve seconds. */
const runBank = (seed, { options, clockFault }) =>
  runSeed(seed, { ...options, workload: bank, faults: [clockFault, ...ALL_FAULTS], durationMs: 20_000 });

describe('a universe on cluster time', () => {
  const depose = {
    crash: (machine) => {
      machine.crash();
      return () => machine.start();
    },
    pause: ({ process }) => {
      process.pause();
      return () => process.resume();
    },
    handOver: ({ server }) => {
      const handedOver = server.handOverAll();
      return () => handedOver;
    },
    isolate: (machine, { machines, network }) => {
      for (const { name } of machines) network.cut(machine.name, name);
      return () => network.heal();
    },
  };

  function failOver(seed, count) {
    const timed = new TimedUniverse();
    return withRow(timed, { seed }, async ({ universe, scheduler, client, write }) => {
      const { random, machines } = universe;
      const isPrimary = (machine) => timed.times.get(machine).report().sources[0]?.name === 'this server';
      for (let failover = 0; failover < count && timed.contradictions === 0; failover++) {
        const primary = rootLeaderOf(universe);
        const endClockFault = timed.clockFault(universe);
        const restore = random.pick(Object.values(depose))(primary, universe);
        await scheduler.sleep(random.pick([100, 2_000, 3_000]));
        await restore();
        await scheduler.until(() => rootLeaderOf(universe) && isPrimary(rootLeaderOf(universe)), 'a new primary');
        endClockFault();
        await scheduler.sleep(random.pick([0, 0, 300, 300, 11_000]));
      }
      await scheduler.sleep(15_000);
      await client.insist(write);
      return { contradictions: timed.contradictions, epsilon: Math.max(...machines.map((m) => timed.epsilonOf(m))) };
    });
  }

  it.each(seedsUpTo(1))('never contradicts itself over 50 failovers, and settles (seed %i)', async (seed) => {
    const { contradictions, epsilon } = await failOver(seed, 50);
    expect(contradictions).toBe(0);
    expect(epsilon).toBeLessThan(0.5 * MS);
  });

  it('is caught contradicting itself when a successor narrows without waiting', async () => {
    Reign.prototype.isSettled = () => true;
    expect((await failOver(1, 50)).contradictions).toBeGreaterThan(0);
  });

  it.each(seedsUpTo(1))('keeps the books under faults (seed %i)', async (seed) => {
    const timed = new TimedUniverse();
    await runBank(seed, timed);
    expect(timed.contradictions).toBe(0);
  });

  it('has time everywhere while its primary is killed and wins the root straight back', async () => {
    const timed = new TimedUniverse();
    await withRow(timed, {}, async ({ universe, scheduler }) => {
      const primary = rootLeaderOf(universe);
      primary.crash();
      await primary.start();
      await scheduler.until(() => rootLeaderOf(universe), 'a leader');
      const handBack = () =>
        rootLeaderOf(universe)?.server.replicas.get(ROOT_GROUP).tablet.leadership.handOver(primary.server.peers.self);
      await scheduler.sleep(300);
      await handBack();
      for (let step = 0; step < 150; step++) {
        await scheduler.sleep(100);
        expect(universe.machines.map((machine) => timed.epsilonOf(machine) < 5 * MS)).toEqual([true, true, true]);
      }
      expect(rootLeaderOf(universe)).toBe(primary);
    });
  });

  it('keeps timestamps rising through a power cut that sets every wall clock back', async () => {
    const timed = new TimedUniverse();
    await withRow(timed, {}, async ({ universe, client, write, timestamp }) => {
      for (const machine of universe.machines) machine.crash();
      for (const host of timed.hosts.values()) host.wallErrorMicros = -3_600 * SECOND;
      await Promise.all(universe.machines.map((machine) => machine.start()));
      expect((await client.insist(write)).timestamp).toBeGreaterThan(timestamp);
      expect(timed.contradictions).toBe(0);
    });
  });

  it('moves the role away from a primary whose oscillator breaks its bound', async () => {
    const timed = new TimedUniverse();
    await withRow(timed, {}, async ({ universe, scheduler, client, write }) => {
      const broken = rootLeaderOf(universe);
      timed.hosts.get(broken).setDrift(5_000);
      await scheduler.sleep(25_000);
      const sound = universe.machines.find((machine) => machine !== broken);
      await client.insist(() => write(sound));
      expect(rootLeaderOf(universe)).not.toBe(broken);
      expect((await write(broken)).error.message).toMatch(/oscillator/);
    });
  });

  it('gives time to a member that has no store', async () => {
    const timed = new TimedUniverse();
    await withRow(timed, {}, async ({ universe, scheduler, timestamp }) => {
      const process = new SimulatedProcess(scheduler, 'driver');
      const time = timed.timeOf({ process });
      const info = { id: 'driver', incarnation: 1, kind: 'placement', name: 'driver', zone: '', address: 'driver' };
      const network = universe.network.attach('driver', process);
      const node = new GatewayNode('simulated', info, {
        runtime: process,
        time: time.trueTime,
        network,
        seeds: () => ['z1-0'],
      });
      time.attach(node);
      await node.start();
      await scheduler.until(() => time.trueTime.after(timestamp), 'time', 1_000);
      expect(time.report().sources).toMatchObject([{ verdict: 'trusted' }]);
    });
  });
});

describe('a universe on reference time', () => {
  /** Three masters, of which the first lies, and a daemon on each machine. */
  function withLyingMaster() {
    const protocol = new TimeProtocol(NO_SECRETS);
    const masters = ['m0', 'm1', 'm2'];
    const serve = (name, host, sources) => {
      const daemon = new Timemaster(host, { sources, protocol, leapTable: new LeapTable(), driftPpm: 200 });
      host.world.servers.set(`${name}:9030`, (datagram) => daemon.answer(datagram));
    };
    return new TimedUniverse((machine, host) => {
      const { world } = host;
      for (const name of masters.filter((master) => !world.servers.has(`${master}:9030`))) {
        const own = new Host(world, world.pick([-200, 200]));
        const gps = new Reference(own, 'gps');
        if (name === 'm0')
          world.every(SECOND, () => (gps.offsetMicros = world.between(-1, 1) * world.pick([500, SECOND])));
        serve(name, own, [gps]);
      }
      const sources = masters.map((name) => createSource(`timemaster:${name}`, host, protocol));
      if (!world.servers.has(`${machine.name}:9030`)) serve(machine.name, host, sources);
      return createTimeMode({ mode: 'reference', daemons: [machine.name, 'm1'] }, machine.process, host);
    });
  }

  it.each(seedsUpTo(1))('keeps the books under faults while a master lies (seed %i)', async (seed) => {
    const timed = withLyingMaster();
    await runBank(seed, timed);
    expect(timed.contradictions).toBe(0);
  });
});

describe('a server whose time fails', () => {
  function settable() {
    const settings = new Map();
    const timed = new TimedUniverse((machine, { world }) => {
      const setting = { name: 'reference', offsetMicros: 0, reason: undefined };
      setting.read = () =>
        setting.reason ? { reason: setting.reason } : intervalAround(world.trueMicros + setting.offsetMicros, MS);
      settings.set(machine, setting);
      return setting;
    });
    return { timed, settings };
  }

  it.each([
    ['has no bound', { reason: 'the antenna fell' }, /the antenna fell/],
    ['is ahead of its peers', { offsetMicros: 50 * MS }, /contradicts/],
    ['is behind its peers', { offsetMicros: -50 * MS }, /contradicts/],
    ['is in another mode', { name: 'local' }, /contradicts/],
  ])('when it %s, says so, serves the past, makes way, and recovers', async (_, failure, reason) => {
    const { timed, settings } = settable();
    await withRow(timed, {}, async ({ universe, scheduler, client, write, timestamp }) => {
      const failing = universe.leaderOf(1);
      const sound = universe.machines.find((machine) => machine !== failing);
      const readPast = () => client.read((rows) => rows.get([[1, 1]]), { kind: 'read-timestamp', timestamp }, failing);
      await client.insist(readPast);
      Object.assign(settings.get(failing), failure);
      await scheduler.sleep(600);

      expect((await write(failing)).error).toMatchObject({
        code: 'UNAVAILABLE',
        message: expect.stringMatching(reason),
      });
      expect((await readPast()).result).toEqual(['row']);
      await client.insist(() => write(sound));
      expect(timed.times.get(sound).isOutvoted).toBe(false);

      Object.assign(settings.get(failing), { name: 'reference', offsetMicros: 0, reason: undefined });
      await client.insist(() => write(failing));
    });
  });
});
