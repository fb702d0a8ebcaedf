import { constants } from 'node:os';
import { describe, expect, it } from 'vitest';
import { carryForward } from '../../timemaster/measurement.js';
import { PtpSource } from '../../timemaster/sources/ptp.js';
import {
  clockIdOf,
  PTP_EXTENDED,
  PTP_PRECISE,
  PtpClock,
  ptpSystemCalls,
  readBracketed,
} from '../../timemaster/sources/ptp-clock.js';
import { parsePmcOutput } from '../../timemaster/sources/ptp4l.js';
import { systemClocks } from '../../timemaster/system-clocks.js';
import { Host, SECOND, World } from './simulated-world.js';

const { EOPNOTSUPP, ENOTTY, EBUSY } = constants.errno;

/** A driver at the system-call boundary. Its clock shows true time, and every call into it takes a while. */
function standIn({ precise = 0, extended = 0, bound, ptp4l, duringCall = () => undefined } = {}) {
  const world = new World(1);
  const host = new Host(world);
  const put = (buffer, offset, micros) => {
    buffer.writeBigInt64LE(BigInt(Math.floor(micros / SECOND)), offset);
    buffer.writeUInt32LE(Math.round((micros % SECOND) * 1000), offset + 8);
  };
  const slowly = (micros, read) => {
    world.run(micros);
    const value = read();
    world.run(3);
    return value;
  };
  const fillExtended = (buffer) => {
    for (let sample = 0; sample < buffer.readUInt32LE(0); sample++) {
      put(buffer, 16 + 48 * sample, host.wallMicros());
      put(
        buffer,
        32 + 48 * sample,
        slowly(sample === 2 ? 1 : 30, () => world.trueMicros),
      );
      put(buffer, 48 + 48 * sample, host.wallMicros());
    }
    duringCall(host);
  };
  const calls = {
    open: () => 3,
    close: () => undefined,
    clockMicros: (id) => (id === -29 ? slowly(200, () => world.trueMicros) : Number.NaN),
    ioctl: (_, request, buffer) =>
      slowly(50, () => {
        if (request === PTP_PRECISE.request && precise === 0) {
          put(buffer, 0, world.trueMicros);
          put(buffer, 32, host.rawMicros());
        }
        if (request === PTP_EXTENDED.request && extended === 0) fillExtended(buffer);
        return request === PTP_PRECISE.request ? precise : extended;
      }),
  };
  const machine = { ptp4l };
  const system = {
    calls,
    exists: () => machine.ptp4l !== undefined,
    driverErrorBound: () => bound,
    queryPtp4l: async () => parsePmcOutput(machine.ptp4l?.(world) ?? ''),
  };
  const sourceWith = (options) => new PtpSource({ path: '/dev/ptp0', domain: 0, ...options }, system, host);
  const read = async (options, source = sourceWith(options)) => {
    const reading = await new Promise((resolve) => source.poll(resolve));
    if (reading.reason) return reading;
    const { earliestMicros, latestMicros } = carryForward(reading, host.rawMicros(), 0);
    expect(earliestMicros).toBeLessThanOrEqual(world.trueMicros);
    expect(latestMicros).toBeGreaterThanOrEqual(world.trueMicros);
    return { ...reading, width: latestMicros - earliestMicros };
  };
  return { read, sourceWith, machine };
}

const pmcOutput =
  (changes = {}, ageMicros = 0) =>
  (world) =>
    Object.entries({
      master_offset: -2000,
      ingress_time: BigInt(Math.floor(world.trueMicros - ageMicros)) * 1000n,
      gmPresent: true,
      'gm.ClockClass': 6,
      'gm.ClockAccuracy': '0x23',
      currentUtcOffset: 37,
      leap61: 0,
      leap59: 0,
      currentUtcOffsetValid: 1,
      ptpTimescale: 1,
      meanPathDelay: '7000.0',
      ...changes,
    })
      .map(([name, value]) => `\t\t${name}   ${value}\n`)
      .join('');

describe('a PTP hardware clock', () => {
  const vouched = { timescale: 'utc', errorMicros: 1 };

  it('is read by the best call that its driver has', async () => {
    const widthWith = async (driver) => (await standIn(driver).read(vouched)).width;
    expect(await widthWith({ extended: EOPNOTSUPP })).toBeCloseTo(2, 0);
    expect(await widthWith({ precise: EOPNOTSUPP })).toBeLessThan(45);
    expect(await widthWith({ precise: ENOTTY, extended: ENOTTY })).toBeCloseTo(205, 0);
  });

  it('stays true when the wall clock is stepped during a read', async () => {
    const duringCall = (host) => Object.assign(host, { wallErrorMicros: 5 * SECOND });
    expect((await standIn({ precise: EOPNOTSUPP, duringCall }).read(vouched)).width).toBeLessThan(250);
  });

  it("adds the driver's own error bound", async () => {
    expect((await standIn({ bound: '25000\n' }).read({ timescale: 'utc' })).width).toBeCloseTo(50, 0);
  });

  it('counts TAI under ptp4l, with its offset, path delay and grandmaster in the bound', async () => {
    const reading = await standIn({ ptp4l: pmcOutput({ leap61: 1 }) }).read({});
    expect(reading).toMatchObject({ timescale: 'tai', taiOffsetSeconds: 37, announcesLeap: true });
    expect(reading.width).toBeCloseTo(2 * (2 + 7 + 1 + 10), 0);
  });

  it.each([
    [{ precise: EOPNOTSUPP, extended: EBUSY }, vouched, /errno/],
    [{}, { timescale: 'utc' }, /set error-us/],
    [{}, { errorMicros: 1 }, /set timescale/],
    [{ bound: '' }, vouched, /unreadable/],
    [{ ptp4l: pmcOutput({ gmPresent: false }) }, vouched, /no grandmaster/],
    [{ ptp4l: pmcOutput({ 'gm.ClockClass': 248 }) }, {}, /class 248/],
    [{ ptp4l: pmcOutput({ 'gm.ClockClass': 7, 'gm.ClockAccuracy': '0xfe' }) }, {}, /does not bound/],
    [{ ptp4l: pmcOutput({ 'gm.ClockAccuracy': '0x31' }) }, {}, /does not bound/],
    [{ ptp4l: pmcOutput({ ptpTimescale: 0 }) }, {}, /arbitrary/],
    [{ ptp4l: pmcOutput({}, 11 * SECOND) }, {}, /lately/],
  ])('is not believed with %j and %j: %s', async (driver, options, reason) => {
    expect((await standIn(driver).read(options)).reason).toMatch(reason);
  });

  it('is not believed once ptp4l has gone', async () => {
    const { read, sourceWith, machine } = standIn({ ptp4l: pmcOutput() });
    const source = sourceWith(vouched);
    expect((await read({}, source)).reason).toBeUndefined();
    machine.ptp4l = undefined;
    expect((await read({}, source)).reason).toBe('ptp4l does not answer');
  });
});

describe.runIf(process.platform === 'linux')('the real system calls', () => {
  const clocks = systemClocks();

  it('bracket a POSIX clock between readings of the raw clock', () => {
    const rawClockId = 4;
    const { began, earliestMicros, endedRawMicros } = readBracketed(ptpSystemCalls(), rawClockId, clocks);
    expect(earliestMicros).toBeGreaterThanOrEqual(began.rawMicros);
    expect(earliestMicros).toBeLessThanOrEqual(endedRawMicros);
  });

  it('try every way to read a device, and fail on one that is no clock', () => {
    const calls = ptpSystemCalls();
    const descriptor = calls.open('/dev/null');
    expect(calls.ioctl(descriptor, PTP_PRECISE.request, Buffer.alloc(PTP_PRECISE.bytes))).toBe(ENOTTY);
    calls.close(descriptor);
    const clock = new PtpClock('/dev/null', calls, clocks);
    expect(() => clock.read()).toThrow(`clock_gettime(${clockIdOf(descriptor)}) failed`);
    clock.close();
  });
});
