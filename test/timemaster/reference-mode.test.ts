import { describe, expect, it } from 'vitest';
import { LeapTable, NTP_ERA_SECONDS } from '../../timemaster/reference/leap-seconds.js';
import { NO_SECRETS, TimeProtocol } from '../../timemaster/reference/protocol.js';
import { ReferenceTime } from '../../timemaster/reference/reference-time.js';
import { Timemaster } from '../../timemaster/reference/timemaster.js';
import { createSource } from '../../timemaster/sources/source-spec.js';
import { Host, MS, Reference, SECOND, seedsUpTo, World } from './simulated-world.js';

function startDaemon(host, name, sources, options = {}) {
  const protocol = new TimeProtocol(options.secrets ?? NO_SECRETS);
  const daemon = new Timemaster(host, {
    sources: sources.map((source) => (typeof source === 'string' ? createSource(source, host, protocol) : source)),
    protocol,
    leapTable: new LeapTable(),
    driftPpm: 200,
    ...options,
  });
  host.world.servers.set(`${name}:9030`, (datagram) => (host.isSuspended ? undefined : daemon.answer(datagram)));
  return daemon;
}

/** One daemon with its own references. */
function singleNode({ referenceCount = 1, world = new World(1), ...options } = {}) {
  const host = new Host(world, 100);
  const references = Array.from({ length: referenceCount }, (_, index) => new Reference(host, `clock${index}`));
  return { world, host, references, daemon: startDaemon(host, 'node', references, options) };
}

const holds = (interval, micros) => interval.earliest <= micros && micros <= interval.latest;
const epsilonOf = ({ earliest, latest }) => (latest - earliest) / 2;
const verdicts = (daemon) => daemon.report().sources.map((source) => source.verdict);
const fallSilent = (reference) => (reference.alter = () => ({ reason: 'no signal' }));

describe('reference mode', () => {
  it.each(seedsUpTo(3))('holds true time under drift, two liars in five and lopsided delay (seed %i)', (seed) => {
    const world = new World(seed);
    const hosts = [];
    const newHost = () => hosts[hosts.push(new Host(world, world.pick([-200, 200]))) - 1];
    const masters = ['m0', 'm1', 'm2', 'm3', 'm4'];
    const references = masters.map((name) => {
      const host = newHost();
      const reference = new Reference(host, 'gps');
      startDaemon(host, name, [reference]);
      return reference;
    });
    const specs = masters.map((name) => `timemaster:${name}`);
    const daemons = ['n0', 'n1'].map((name) => startDaemon(newHost(), name, specs));
    const client = new ReferenceTime(newHost(), { daemons: ['n0', 'n1'] });

    world.lossRate = 0.1;
    world.delayMicros = () => world.pick([1, 1, world.between(0, 20 * MS)]);
    const faults = world.every(7 * SECOND, () => {
      world.pick(hosts).setDrift(world.pick([-200, 200]));
      world.pick(hosts).wallErrorMicros = world.between(-1e9, 1e9);
      world.pick(references.slice(0, 2)).offsetMicros = world.between(-1, 1) * world.pick([300, 5 * MS, 3600 * SECOND]);
    });
    const readings = [];
    world.every(97 * MS, () => {
      for (const source of [client, ...daemons]) readings.push({ ...source.read(), truth: world.trueMicros });
    });
    world.run(150 * SECOND);
    faults.close();
    world.lossRate = 0;
    world.delayMicros = () => 50;
    world.run(5 * SECOND);

    const intervals = readings.filter((reading) => !reading.reason);
    expect(intervals.filter((interval) => !holds(interval, interval.truth))).toEqual([]);
    expect(intervals.length / readings.length).toBeGreaterThan(0.98);
    expect(epsilonOf(client.read())).toBeLessThan(1 * MS);
  });

  it('outvotes a liar, and takes it back after a minute of agreeing', () => {
    const { world, references, daemon } = singleNode({ referenceCount: 3 });
    references[1].offsetMicros = 2 * SECOND;
    world.run(2 * SECOND);
    expect(verdicts(daemon)).toEqual(['trusted', 'outvoted', 'trusted']);
    expect(daemon.report().sources[1].offsetMicros).toBeCloseTo(2 * SECOND, -3);
    references[1].offsetMicros = 0;
    world.run(55 * SECOND);
    expect(verdicts(daemon)[1]).toBe('outvoted');
    world.run(10 * SECOND);
    expect(verdicts(daemon)[1]).toBe('trusted');
  });

  it('evicts a node for as long as its oscillator is outside the drift bound', () => {
    const { world, host, daemon } = singleNode({ referenceCount: 3 });
    host.setDrift(260);
    world.run(10 * SECOND);
    for (let second = 0; second < 90; second++) {
      expect(daemon.read().reason).toMatch(/oscillator/);
      world.run(SECOND);
    }
    host.setDrift(190);
    world.run(40 * SECOND);
    expect(holds(daemon.read(), world.trueMicros)).toBe(true);
  });

  it('never follows its only source back in time', () => {
    const { world, references, daemon } = singleNode();
    const before = daemon.read();
    references[0].offsetMicros = -100 * SECOND;
    world.run(90 * SECOND);
    expect(daemon.read().reason).toMatch(/went back/);
    world.run(20 * SECOND);
    expect(daemon.read().latest).toBeGreaterThan(before.earliest);
  });

  it('widens a bound, lets it expire, and recovers', () => {
    const { world, references, daemon } = singleNode();
    fallSilent(references[0]);
    world.run(29 * SECOND);
    expect(epsilonOf(daemon.read())).toBeCloseTo(29 * 200 + 50, -1);
    world.run(2 * SECOND);
    expect(daemon.report()).toMatchObject({
      reason: '0 of 1 sources have time, and it takes 1',
      sources: [{ verdict: 'silent', detail: 'no signal' }],
    });
    references[0].alter = (reading) => reading;
    world.run(SECOND);
    expect(holds(daemon.read(), world.trueMicros)).toBe(true);
  });

  it('gives no interval after a suspend until it has polled again', () => {
    const { world, host, daemon } = singleNode();
    host.suspend(2.5 * SECOND);
    world.run(2.6 * SECOND);
    expect(daemon.read().reason).toMatch(/suspended/);
    world.run(SECOND);
    expect(holds(daemon.read(), world.trueMicros)).toBe(true);
  });

  it('lets a holdover master serve others for hours, its uncertainty growing at its own rate', () => {
    const world = new World(1);
    const host = new Host(world, 0.009);
    const gps = new Reference(host, 'gps');
    const atomic = startDaemon(host, 'atomic', [gps], { driftPpm: 0.01, holdoverMicros: 7_200 * SECOND });
    fallSilent(gps);
    world.run(7_000 * SECOND);
    expect(epsilonOf(atomic.read())).toBeCloseTo(50 + 70, -1);
    const node = startDaemon(new Host(world), 'node', ['timemaster:atomic']);
    world.run(SECOND);
    expect(holds(node.read(), world.trueMicros)).toBe(true);
    world.run(240 * SECOND);
    expect(node.read().reason).toBeDefined();
  });

  it('does not let daemons keep each other going on echoes', () => {
    const world = new World(1);
    const host = new Host(world);
    const gps = new Reference(host, 'gps');
    const first = startDaemon(host, 'first', [gps, 'timemaster:second']);
    const second = startDaemon(new Host(world), 'second', ['timemaster:first']);
    world.run(2 * SECOND);
    expect(verdicts(second)).toEqual(['trusted']);
    fallSilent(gps);
    world.run(35 * SECOND);
    expect([first.read().reason, second.read().reason]).toEqual([expect.any(String), expect.any(String)]);
  });
});

describe('the client', () => {
  it("falls back while its node's daemon is away, and returns to it", () => {
    const { world } = singleNode();
    const otherHost = new Host(world);
    startDaemon(otherHost, 'other', [new Reference(otherHost, 'gps')]);
    const client = new ReferenceTime(new Host(world, -200), { daemons: ['node', 'other'] });
    const verdictsAfter = (micros) => {
      world.run(micros);
      expect(epsilonOf(client.read())).toBeLessThan(1 * MS);
      return client.sources().map((source) => source.verdict);
    };
    expect(verdictsAfter(SECOND)).toEqual(['trusted', 'standby']);
    const own = world.servers.get('node:9030');
    world.servers.delete('node:9030');
    expect(verdictsAfter(60 * SECOND)).toEqual(['silent', 'trusted']);
    world.servers.set('node:9030', own);
    expect(verdictsAfter(SECOND)).toEqual(['trusted', 'standby']);
  });

  it("passes on the daemon's reason for having no time", () => {
    const { world, references } = singleNode();
    fallSilent(references[0]);
    world.run(40 * SECOND);
    const client = new ReferenceTime(new Host(world), { daemons: ['node'] });
    world.run(SECOND);
    expect(client.read().reason).toContain('timemaster:node:9030: 0 of 1 sources have time');
  });

  it.each([
    ['the same secret', ['new'], true],
    ['a secret being rotated out', ['old', 'new'], true],
    ['another secret', ['wrong'], false],
    ['no secret', [], false],
  ])('with %s (%j), gets time from a signing daemon: %s', (_, secrets, expected) => {
    const keys = (names) => () => names.map((name) => Buffer.from(name));
    const { world } = singleNode({ secrets: keys(['new', 'old']) });
    const client = new ReferenceTime(new Host(world), { daemons: ['node'], secrets: keys(secrets) });
    world.run(SECOND);
    expect('earliest' in client.read()).toBe(expected);
  });

  it('ignores a stale, cut-off or unsigned answer', () => {
    const signing = new TimeProtocol(() => [Buffer.from('secret')]);
    const [nonce, interval] = [Buffer.alloc(16, 1), { earliest: 5, latest: 9 }];
    const answer = signing.encodeAnswer(nonce, interval);
    expect(signing.decodeAnswer(nonce, answer)).toEqual(interval);
    expect(signing.decodeAnswer(Buffer.alloc(16, 2), answer)).toBeUndefined();
    expect(signing.decodeAnswer(nonce, answer.subarray(1))).toBeUndefined();
    expect(signing.decodeAnswer(nonce, new TimeProtocol(NO_SECRETS).encodeAnswer(nonce, interval))).toBeUndefined();
  });
});

describe('a leap second', () => {
  const midnight = Date.UTC(2030, 6, 1) * MS;
  const halfDay = 43_200 * SECOND;
  const tableWith = (offset) =>
    LeapTable.parse(`# list\n3692217600 37 # 2017\n${midnight / SECOND + NTP_ERA_SECONDS}\t${offset}\n`);
  const shifted = (reading, micros) => ({
    ...reading,
    earliestMicros: reading.earliestMicros + micros,
    latestMicros: reading.latestMicros + micros,
  });

  /** The world's true time is what UTC would show had there been no leap second. */
  function across(step, fromMicros, leapTable = tableWith(37 + step)) {
    const world = new World(1, fromMicros);
    const host = new Host(world, 200);
    const progress = () =>
      Math.min(1, Math.max(0, (world.trueMicros - midnight + halfDay) / (2 * halfDay + step * SECOND)));
    const isPast = () => world.trueMicros >= midnight + Math.min(0, step * SECOND);
    const clock = (name, alter) => Object.assign(new Reference(host, name), { alter });
    const clocks = {
      utc: clock('utc', (r) => ({ ...shifted(r, isPast() ? -step * SECOND : 0), announcesLeap: !isPast() })),
      tai: clock('tai', (r) => ({ ...shifted(r, 37 * SECOND), timescale: 'tai' })),
      smeared: clock('smeared', (r) => ({ ...shifted(r, -step * progress() * SECOND), timescale: 'smeared' })),
      undeclared: clock('undeclared', (r) => ({ ...shifted(r, -step * progress() * SECOND), announcesLeap: false })),
    };
    const start = (...names) =>
      startDaemon(
        host,
        'node',
        names.map((name) => clocks[name]),
        { leapTable },
      );
    return { world, start, smearedMicros: () => world.trueMicros - step * progress() * SECOND };
  }

  it.each([1, -1].flatMap((step) => [-halfDay, 0, halfDay].map((at) => [step, at])))(
    'of %i s is smeared alike from UTC, TAI and smeared sources, %i µs from midnight',
    (step, at) => {
      const { world, start, smearedMicros } = across(step, midnight + at - 30 * SECOND);
      const daemons = [start('utc'), start('tai'), start('smeared'), start('utc', 'tai', 'smeared')];
      for (let tick = 0; tick < 200; tick++) {
        world.run(300 * MS);
        expect(daemons.map((daemon) => holds(daemon.read(), smearedMicros()))).toEqual([true, true, true, true]);
      }
      expect(verdicts(daemons[3])).toEqual(['trusted', 'trusted', 'trusted']);
    },
  );

  it('exposes a source that smears without being configured so, on both sides of midnight', () => {
    const { world, start } = across(1, midnight - 30 * SECOND);
    const daemon = start('undeclared');
    expect(daemon.report().sources[0].detail).toMatch(/did not announce/);
    world.run(90 * SECOND);
    expect(daemon.report().sources[0].detail).toMatch(/did not announce/);
  });

  it('that the list lacks stops a source which announces it', () => {
    const daemon = across(1, midnight - 3_600 * SECOND, new LeapTable()).start('utc');
    expect(daemon.report().sources[0].detail).toMatch(/update the list/);
  });

  it.each(['', 'hello', '4118083200 39'])('list that reads %j is refused', (text) => {
    expect(() => LeapTable.parse(text)).toThrow(RangeError);
  });
});
