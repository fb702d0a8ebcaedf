/** Asks chronyd, over its command port, what `chronyc tracking` shows: how wrong this host's wall clock can be. */
import type { TimeHost } from '../host.js';
import { instantBefore, measuredAt, PER_MILLION, rangeAround } from '../measurement.js';
import { MICROS_PER_MS, MICROS_PER_SECOND } from '../timestamp.js';
import type { NoBound } from '../truetime.js';
import type { Dialect, Query, RoundTrip } from './datagram-source.js';
import { ntpObjection } from './ntp.js';
import { DISCIPLINED_WANDER_PPM, type Reading, type Timescale } from './source.js';
import { StepDetector, UNNOTICED_STEP_MICROS, WORST_SLEW } from './wall-clock.js';

export const CHRONY_PORT = 323;

/** A request is padded to the size of its reply. */
const PACKET_BYTES = 104;
const REQUEST = { header: Buffer.from([6, 1, 0, 0, 0, 33]), sequence: 8 };
const REPLY = { header: Buffer.from([6, 2, 0, 0, 0, 33, 0, 5, 0, 0]), sequence: 16 };
const TRACKING = {
  referenceId: 28,
  stratum: 52,
  leap: 54,
  updatedSeconds: 60,
  updatedNanos: 64,
  correction: 68,
  rootDelay: 92,
  rootDispersion: 96,
  updateInterval: 100,
};

/** chronyd claims to be synchronized long after its sources have gone. */
const STALE_AFTER = { updateIntervals: 8, atLeastMicros: 4 * MICROS_PER_SECOND };

/** chronyd does not see a step by someone else until it next measures, and one odd sample may be discarded. */
const UPDATES_AFTER_STEP = 2;

/** The relative error of a number in a reply. */
const FLOAT_PRECISION = 2 ** -23;

interface Tracking {
  readonly announcesLeap: boolean;
  readonly updatedMicros: number;
  readonly updateIntervalMicros: number;
  /** What to add to the wall clock. */
  readonly correctionMicros: number;
  readonly errorMicros: number;
}

export class ChronyDialect implements Dialect {
  readonly kind = 'chrony';
  private readonly steps: StepDetector;
  private previous: Tracking | undefined;
  private suspendCount: number;
  private updatesAwaited = 0;

  constructor(
    private readonly host: TimeHost,
    private readonly timescale: Timescale,
  ) {
    this.steps = new StepDetector(host.clocks);
    this.suspendCount = host.clocks.suspendCount();
  }

  query(): Query {
    const sequence = this.host.randomBytes(4);
    const datagram = Buffer.alloc(PACKET_BYTES);
    REQUEST.header.copy(datagram);
    sequence.copy(datagram, REQUEST.sequence);
    return {
      datagram,
      interpret: (reply, roundTrip) => {
        if (!reply.subarray(REPLY.sequence, REPLY.sequence + sequence.length).equals(sequence)) return undefined;
        const tracking = parseTracking(reply);
        return 'reason' in tracking ? tracking : this.readingOf(tracking, roundTrip);
      },
    };
  }

  private readingOf(tracking: Tracking, { began }: RoundTrip): Reading | NoBound {
    const { clocks } = this.host;
    const before = instantBefore(clocks);
    const nowMicros = clocks.wallMicros() + tracking.correctionMicros;
    const endedRawMicros = clocks.rawMicros();
    if (this.isDisturbed(tracking, before.suspendCount)) {
      return { reason: 'the wall clock was stepped or suspended, and chronyd has yet to measure it' };
    }
    const ageMicros = Math.abs(nowMicros - tracking.updatedMicros);
    if (ageMicros > Math.max(STALE_AFTER.atLeastMicros, STALE_AFTER.updateIntervals * tracking.updateIntervalMicros)) {
      return { reason: `chronyd last heard from its sources ${Math.round(ageMicros / MICROS_PER_SECOND)} s ago` };
    }
    // Part of the correction may have been slewed in since chronyd answered.
    const slewedMicros = Math.min(Math.abs(tracking.correctionMicros), (endedRawMicros - began.rawMicros) * WORST_SLEW);
    const errorMicros =
      tracking.errorMicros + slewedMicros + ageMicros * DISCIPLINED_WANDER_PPM * PER_MILLION + UNNOTICED_STEP_MICROS;
    return {
      ...measuredAt(before, rangeAround(nowMicros, errorMicros)),
      endedRawMicros,
      timescale: this.timescale,
      announcesLeap: tracking.announcesLeap,
    };
  }

  private isDisturbed(tracking: Tracking, suspendCount: number): boolean {
    const stepMicros = Math.abs(this.steps.stepMicros());
    const isLeapSecond = this.previous?.announcesLeap && Math.abs(stepMicros - MICROS_PER_SECOND) < MICROS_PER_MS;
    // The time of an update is reported on the corrected clock, so it shifts a little between reports.
    const sinceUpdateMicros = Math.abs(tracking.updatedMicros - (this.previous?.updatedMicros ?? 0));
    const jumped = (stepMicros > 0 && !isLeapSecond) || suspendCount !== this.suspendCount;
    if (jumped) this.updatesAwaited = UPDATES_AFTER_STEP;
    else if (this.updatesAwaited > 0 && sinceUpdateMicros > MICROS_PER_MS) this.updatesAwaited--;
    this.previous = tracking;
    this.suspendCount = suspendCount;
    return this.updatesAwaited > 0;
  }
}

function parseTracking(reply: Buffer): Tracking | NoBound {
  if (reply.length < PACKET_BYTES || !reply.subarray(0, REPLY.header.length).equals(REPLY.header)) {
    return { reason: 'chronyd refused the request, or speaks another version of its protocol' };
  }
  const leap = reply.readUInt16BE(TRACKING.leap);
  const objection = ntpObjection(leap, reply.readUInt16BE(TRACKING.stratum), reply.readUInt32BE(TRACKING.referenceId));
  if (objection) return objection;
  const micros = (offset: number) => readFloat(reply, offset) * MICROS_PER_SECOND;
  const correctionMicros = micros(TRACKING.correction);
  return {
    announcesLeap: leap !== 0,
    updatedMicros:
      (reply.readUInt32BE(TRACKING.updatedSeconds) + reply.readUInt32BE(TRACKING.updatedNanos) / 1e9) *
      MICROS_PER_SECOND,
    updateIntervalMicros: micros(TRACKING.updateInterval),
    correctionMicros,
    errorMicros:
      micros(TRACKING.rootDispersion) + micros(TRACKING.rootDelay) / 2 + Math.abs(correctionMicros) * FLOAT_PRECISION,
  };
}

/** chrony's own format: a signed 7-bit exponent, then a signed 25-bit coefficient. */
function readFloat(packet: Buffer, offset: number): number {
  const bits = packet.readInt32BE(offset);
  return ((bits << 7) >> 7) * 2 ** ((bits >> 25) - 25);
}
