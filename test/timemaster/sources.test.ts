import { describe, expect, it } from 'vitest';
import { carryForward } from '../../timemaster/measurement.js';
import { NTP_ERA_SECONDS } from '../../timemaster/reference/leap-seconds.js';
import { NO_SECRETS, TimeProtocol } from '../../timemaster/reference/protocol.js';
import { createSource } from '../../timemaster/sources/source-spec.js';
import { Host, MS, SECOND, World } from './simulated-world.js';

/** Polls a source, and checks that whatever it says holds true time. */
function watch(spec, host) {
  const { world } = host;
  const source = createSource(spec, host, new TimeProtocol(NO_SECRETS));
  const watched = { latest: undefined };
  const poll = () =>
    source.poll((reading) => {
      watched.latest = reading;
      if (reading.reason) return;
      const { earliestMicros, latestMicros } = carryForward(reading, host.rawMicros(), 0);
      expect(earliestMicros).toBeLessThanOrEqual(world.trueMicros);
      expect(latestMicros).toBeGreaterThanOrEqual(world.trueMicros);
      watched.latest = { ...reading, bound: (latestMicros - earliestMicros) / 2 };
    });
  host.every(source.pollMs, poll);
  poll();
  return (durationMicros) => {
    world.run(durationMicros);
    return watched.latest;
  };
}

describe('an NTP server', () => {
  function ntp(alter, world = new World(1)) {
    world.servers.set('server:123', (request) => {
      const reply = Buffer.alloc(48);
      reply.set([0x24, 2, 0, -20]);
      reply.writeUInt32BE(0.004 * 2 ** 16, 4);
      reply.writeUInt32BE(0.001 * 2 ** 16, 8);
      request.copy(reply, 24, 40);
      const shownMicros = world.trueMicros + 2_900;
      for (const offset of [32, 40]) {
        reply.writeUInt32BE((Math.floor(shownMicros / SECOND) + NTP_ERA_SECONDS) % 2 ** 32, offset);
        reply.writeUInt32BE(((shownMicros % SECOND) / SECOND) * 2 ** 32, offset + 4);
      }
      alter(reply);
      return reply;
    });
    return watch('ntp:server', new Host(world));
  }

  it.each([2030, 2040])('is bounded by its root distance and the round trip, in %i', (year) => {
    const { bound } = ntp(() => undefined, new World(1, Date.UTC(year, 0) * MS))(SECOND);
    expect(bound).toBeGreaterThan(3 * MS);
    expect(bound).toBeLessThan(3.3 * MS);
  });

  it.each([
    [/not synchronized/, (reply) => reply.writeUInt8(0xe4)],
    [/RATE/, (reply) => reply.fill(0, 1, 2).write('RATE', 12)],
    [/local clock/, (reply) => reply.write('LOCL', 12)],
    [/does not answer/, (reply) => reply.fill(0, 24, 32)],
  ])('gives no time: %s', (reason, alter) => {
    expect(ntp(alter)(65 * SECOND).reason).toMatch(reason);
  });
});

describe('chrony', () => {
  /** A chronyd that measures the wall clock every eight seconds. */
  function chrony() {
    const world = new World(1);
    const host = new Host(world);
    let measured = {};
    const measure = () => (measured = { at: world.trueMicros, correction: -host.wallErrorMicros / SECOND });
    host.wallErrorMicros = 0.25 * SECOND;
    measure();
    const measuring = world.every(8 * SECOND, measure);
    const float = (value) => (5 << 25) | (Math.round(value * 2 ** 20) & 0x1ffffff);
    world.servers.set('127.0.0.1:323', (request) => {
      const reply = Buffer.alloc(104);
      reply.set([6, 2, 0, 0, 0, 33, 0, 5]);
      request.copy(reply, 16, 8, 12);
      reply.writeUInt16BE(2, 52);
      reply.writeUInt32BE(measured.at / SECOND, 60);
      reply.writeInt32BE(float(measured.correction), 68);
      reply.writeInt32BE(float(0.001), 96);
      reply.writeInt32BE(float(8), 100);
      return reply;
    });
    return { host, measuring, latestAfter: watch('chrony', host) };
  }

  it('is not believed after a step of the wall clock until it has measured twice', () => {
    const { host, latestAfter } = chrony();
    expect(latestAfter(2.5 * SECOND).bound).toBeLessThan(1.2 * MS);
    host.wallErrorMicros -= 3 * SECOND;
    expect(latestAfter(12 * SECOND).reason).toMatch(/stepped/);
    expect(latestAfter(4 * SECOND).bound).toBeLessThan(1.2 * MS);
  });

  it('is not believed straight after a suspend', () => {
    const { host, latestAfter } = chrony();
    latestAfter(1.5 * SECOND);
    host.suspend(SECOND);
    expect(latestAfter(2 * SECOND).reason).toMatch(/suspended/);
  });

  it('is not believed eight updates after losing its sources', () => {
    const { measuring, latestAfter } = chrony();
    measuring.close();
    expect(latestAfter(63 * SECOND).bound).toBeGreaterThan(4 * MS);
    expect(latestAfter(3 * SECOND).reason).toMatch(/last heard/);
  });
});

describe('a GPS receiver', () => {
  function gps(options = '') {
    const world = new World(1);
    const host = new Host(world);
    const receiver = { fix: { mode: 3, leapseconds: 18 }, hasPulse: true };
    const mark = (kind, lateMicros) => ({
      class: kind,
      real_sec: Math.floor(world.trueMicros / SECOND),
      real_nsec: 0,
      clock_sec: Math.floor((host.wallMicros() - lateMicros) / SECOND),
      clock_nsec: ((host.wallMicros() - lateMicros) % SECOND) * 1000,
      precision: -20,
    });
    host.wallErrorMicros = 42 * SECOND;
    host.openStream = (_, events) => {
      const say = (message) => {
        const line = Buffer.from(`${JSON.stringify(message)}\r\n`);
        for (const piece of [line.subarray(0, 9), line.subarray(9)]) events.received(piece);
      };
      world.every(SECOND, () => {
        world.after(100, () => receiver.hasPulse && say(mark('PPS', 90)));
        world.after(400 * MS, () => [{ class: 'SKY' }, { class: 'TPV', ...receiver.fix }, mark('TOFF', 0)].map(say));
      });
      return { send: () => undefined, close: () => undefined };
    };
    return { host, receiver, latestAfter: watch(`gpsd${options}`, host) };
  }

  it('is good to microseconds by its pulse, and to a second by its serial line', () => {
    const { receiver, latestAfter } = gps(',pulse-error-us=10');
    expect(latestAfter(3.5 * SECOND)).toMatchObject({ bound: expect.closeTo(27, -1), taiOffsetSeconds: 37 });
    receiver.hasPulse = false;
    expect(latestAfter(4 * SECOND).bound).toBeCloseTo(SECOND, -2);
  });

  it.each([{ mode: 1 }, { mode: 3, status: 5 }])('gives no time with %j, though it still pulses', (fix) => {
    const { receiver, latestAfter } = gps();
    latestAfter(3.5 * SECOND);
    receiver.fix = fix;
    expect(latestAfter(1.7 * SECOND).reason).toMatch(/no fix/);
  });

  it('that does not report leap seconds must first hold its fix for an almanac', () => {
    const { receiver, latestAfter } = gps();
    receiver.fix = { mode: 3 };
    expect(latestAfter(740 * SECOND).reason).toMatch(/leap seconds/);
    expect(latestAfter(20 * SECOND).bound).toBeLessThan(1 * MS);
  });

  it('drops a pulse when the wall clock is stepped between it and its report', () => {
    const { host, latestAfter } = gps();
    latestAfter(3.5 * SECOND);
    host.wallErrorMicros += SECOND;
    expect(latestAfter(0.6 * SECOND).reason).toMatch(/stepped/);
    expect(latestAfter(4 * SECOND).bound).toBeLessThan(1 * MS);
  });
});

describe('naming a source', () => {
  const create = (spec) => createSource(spec, new Host(new World(1)), new TimeProtocol(NO_SECRETS));

  it.each([
    ['ntp:[::1]:1123,smeared,poll-s=64', 'ntp:[::1]:1123'],
    ['timemaster:fd00::7', 'timemaster:[fd00::7]:9030'],
    ['gpsd', 'gpsd:127.0.0.1:2947'],
  ])('accepts %s', (spec, name) => {
    expect(create(spec).name).toBe(name);
  });

  it.each([
    ['sundial', /the kinds are ptp, gpsd/],
    ['ntp', /name a server/],
    ['ptp', /name a device/],
    ['ntp:host:99999', /not an address/],
    ['ntp:host,smear', /smear/],
    ['ntp:host,smeared=no', /takes no value/],
    ['ptp:/dev/ptp0,error-us', /error-us: expected a number/],
    ['chrony:10.0.0.1', /ntp:HOST/],
  ])('refuses %s', (spec, message) => {
    expect(() => create(spec)).toThrow(message);
  });
});
