import { afterEach, describe, expect, it, vi } from 'vitest';
import { ClusterClock } from '../../timemaster/cluster/cluster-clock.js';
import { LEASE_MICROS, LIFETIME_MICROS } from '../../timemaster/cluster/timing.js';
import { instantBefore } from '../../timemaster/measurement.js';
import { Host, MS, SECOND, seedsUpTo, World } from './simulated-world.js';

const removed = vi.hoisted(() => ({ waitMicros: 0 }));
vi.mock('../../timemaster/cluster/timing.js', async (importOriginal) => {
  const timing = await importOriginal();
  return { ...timing, surelyLonger: (micros) => (micros === removed.waitMicros ? 0 : timing.surelyLonger(micros)) };
});
afterEach(() => {
  removed.waitMicros = 0;
});

/** Clocks around an ideal log. A deposed primary is not told, and servers may go on asking it. */
class Cluster {
  contradictions = 0;
  missingReadings = 0;
  widestMicros = 0;
  passed = 0;
  record;
  leader;

  constructor(seed, size = 4) {
    const world = new World(seed);
    this.world = world;
    this.servers = Array.from({ length: size }, () => ({ host: new Host(world, world.pick([-200, 200])) }));
    for (const server of this.servers) {
      server.host.wallErrorMicros = world.between(-60, 60) * SECOND;
      this.restart(server);
      server.host.every(world.between(180, 220), () => this.step(server));
    }
    this.leader = this.servers[0];
  }

  restart(server) {
    server.clock = new ClusterClock(server.host, () => String(this.world.between(0, 1)));
    server.hears = true;
  }

  step(server) {
    const { clock, host } = server;
    const send = (to, deliver) => this.world.transmit(() => to.host.isSuspended || deliver());
    clock.tick();
    if (this.record && server.hears) clock.observe(this.record);
    const record = server === this.leader && clock.nextRecord();
    if (record) send(server, () => this.choose(record, clock));
    const asked = instantBefore(host);
    const peer = this.world.pick([this.leader ?? server, this.world.pick(this.servers)]);
    if (peer.hears !== server.hears) return this.check();
    send(peer, () => {
      const offer = peer.clock.offer();
      if (!offer.reason) send(server, () => clock.accept(offer, asked));
    });
    return this.check();
  }

  choose(record, proposer) {
    if (record.sequence !== (this.record?.sequence ?? 0) + 1) return;
    this.record = record;
    proposer.observe(record);
  }

  check() {
    for (const { clock } of this.servers.filter(({ host }) => !host.isSuspended)) {
      const { earliest, latest, reason } = clock.read();
      if (reason) this.missingReadings++;
      else {
        if (latest < this.passed) this.contradictions++;
        this.passed = Math.max(this.passed, earliest);
        this.widestMicros = Math.max(this.widestMicros, latest - earliest);
      }
    }
  }

  failOver(electionMicros) {
    const others = this.servers.filter((server) => server !== this.leader && server.hears);
    this.leader = undefined;
    this.world.run(electionMicros);
    this.leader = this.world.pick(others.length > 0 ? others : this.servers);
  }

  epsilons() {
    return this.servers.map(({ clock }) => clock.read()).map(({ earliest, latest }) => (latest - earliest) / 2);
  }
}

function tormented(seed) {
  const cluster = new Cluster(seed);
  const { world, servers } = cluster;
  world.lossRate = 0.05;
  world.delayMicros = () => world.pick([1, 1, 1, 1, 1, world.between(0, 30 * MS), world.between(0, 3 * SECOND)]);
  for (let failover = 0; failover < 50; failover++) {
    world.run(world.pick([1, 4, 14]) * SECOND);
    for (const server of servers) server.hears = true;
    const { leader } = cluster;
    world.pick(servers).host.setDrift(world.pick([-200, 200]));
    world.pick(servers).host.wallErrorMicros = world.between(-60, 60) * SECOND;
    world.pick([
      () => cluster.restart(leader),
      () => leader.host.suspend(world.between(0, 3 * SECOND)),
      () => Object.assign(leader, { hears: false }),
      () => {
        for (const server of servers.filter((other) => other !== leader)) cluster.restart(server);
        leader.hears = false;
      },
      () => undefined,
    ])();
    cluster.failOver(world.pick([0, 0, 2.5 * SECOND]));
  }
  return cluster;
}

function calm(cluster, durationMicros) {
  cluster.world.lossRate = 0;
  cluster.world.delayMicros = () => 100;
  for (const server of cluster.servers) server.hears = true;
  cluster.world.run(durationMicros);
}

describe('cluster time', () => {
  const seeds = seedsUpTo(8);

  it.each(seeds)('never contradicts itself over 50 failovers, and epsilon returns to normal (seed %i)', (seed) => {
    const cluster = tormented(seed);
    calm(cluster, 16 * SECOND);
    expect(cluster.contradictions).toBe(0);
    expect(Math.max(...cluster.epsilons())).toBeLessThan(1.5 * MS);
  });

  it.each([
    ["for the last primary's lease", LEASE_MICROS],
    ['before narrowing', LIFETIME_MICROS],
    ['before a cold start', LEASE_MICROS + LIFETIME_MICROS],
  ])('does contradict itself without the wait %s', (_, waitMicros) => {
    removed.waitMicros = waitMicros;
    expect(seeds.some((seed) => tormented(seed).contradictions > 0)).toBe(true);
  });

  it('has a bound on every server throughout an ordinary failover', () => {
    const cluster = new Cluster(1);
    calm(cluster, 2 * SECOND);
    cluster.missingReadings = 0;
    cluster.failOver(3 * SECOND);
    calm(cluster, 20 * SECOND);
    expect(cluster.missingReadings).toBe(0);
    expect(cluster.leader.clock.isPrimary()).toBe(true);
  });

  it('keeps epsilon bounded when failovers never leave time to narrow', () => {
    const cluster = new Cluster(1);
    for (let failover = 0; failover < 200; failover++) {
      calm(cluster, 4 * SECOND);
      cluster.failOver(2 * SECOND);
    }
    expect(cluster.contradictions).toBe(0);
    expect(cluster.widestMicros).toBeLessThan(150 * MS);
  });

  it('stops without a log, and resumes when there is one', () => {
    const cluster = new Cluster(1);
    calm(cluster, 2 * SECOND);
    cluster.failOver(12.1 * SECOND);
    expect(cluster.servers.map(({ clock }) => clock.read().reason)).toEqual(
      Array(4).fill(expect.stringMatching(/too long ago/)),
    );
    calm(cluster, 3 * SECOND);
    expect(Math.max(...cluster.epsilons())).toBeLessThan(1.5 * MS);
  });

  it("steers to the primary's UTC without a jump, even on the worst oscillator", () => {
    const cluster = new Cluster(1, 1);
    const { host, clock } = cluster.leader;
    host.setDrift(200);
    calm(cluster, SECOND);
    host.wallErrorMicros -= 10 * MS;
    calm(cluster, SECOND);
    expect(clock.read().latest - host.wallMicros()).toBeGreaterThan(9.9 * MS);
    calm(cluster, 300 * SECOND);
    expect(Math.abs(clock.read().latest - host.wallMicros())).toBeLessThan(1.1 * MS);
  });

  it('evicts a follower whose oscillator is far outside the bound', () => {
    const cluster = new Cluster(1);
    calm(cluster, 2 * SECOND);
    cluster.servers[2].host.setDrift(3_000);
    calm(cluster, 2 * SECOND);
    expect(cluster.servers[2].clock.read().reason).toMatch(/oscillator/);
  });
});
