import { z } from 'zod';
import { type Address, formatAddress } from '../address.js';
import type { Link, TimeHost } from '../host.js';
import { instantBefore, measuredAt, rangeAround } from '../measurement.js';
import { MICROS_PER_SECOND } from '../timestamp.js';
import type { NoBound } from '../truetime.js';
import { DEFAULT_POLL_MS, type Reading, type ReadingListener, type TimeSource } from './source.js';
import { StepDetector, UNNOTICED_STEP_MICROS, WORST_SLEW } from './wall-clock.js';

export const GPSD_PORT = 2947;

export interface GpsdOptions {
  /** The delay of the pulse's cable and interrupt, on top of the precision that gpsd reports. */
  readonly pulseErrorMicros: number;
  /** How long a receiver that does not report the leap seconds must hold a fix before it surely knows them. */
  readonly settleMicros: number;
}

const WATCH = Buffer.from('?WATCH={"enable":true,"json":true,"pps":true};\n');

/** A sentence names a second, and comes down the serial line up to most of a second later. */
const SERIAL_ERROR_MICROS = MICROS_PER_SECOND;

/** A receiver reports every second. A fix, pulse or sentence older than this says nothing about now. */
const FRESH_MICROS = 3 * MICROS_PER_SECOND;

const SILENT_POLLS_BEFORE_RECONNECT = 10;
const MAX_LINE_CHARACTERS = 65_536;
const TAI_AHEAD_OF_GPS_SECONDS = 19;

/** A position that was estimated by dead reckoning, or simulated, comes from no satellite. */
const NOT_FROM_SATELLITES = new Set([0, 5, 8]);
const FIX_2D = 2;
const NO_FIX = { reason: 'the receiver has no fix' };

const timeMark = { real_sec: z.number(), real_nsec: z.number(), clock_sec: z.number(), clock_nsec: z.number() };
const messageSchema = z.discriminatedUnion('class', [
  z.object({
    class: z.literal('TPV'),
    mode: z.number(),
    status: z.number().optional(),
    leapseconds: z.number().optional(),
  }),
  z.object({ class: z.literal('TOFF'), ...timeMark }),
  z.object({ class: z.literal('PPS'), ...timeMark, precision: z.number() }),
]);
type Message = z.infer<typeof messageSchema>;

interface Fix {
  readonly sinceRawMicros: number;
  readonly seenRawMicros: number;
  readonly leapSeconds: number | undefined;
}

/** One GPS receiver, through gpsd's JSON stream. Pulses are used while they come, and serial time otherwise. */
export class GpsdSource implements TimeSource {
  readonly name: string;
  readonly isMaster = false;
  readonly pollMs = DEFAULT_POLL_MS;
  private readonly steps: StepDetector;
  private link: Link | undefined;
  private listener: ReadingListener | undefined;
  private partialLine = '';
  private silentPolls = 0;
  private fix: Fix | undefined;
  private pulseRawMicros = Number.NEGATIVE_INFINITY;
  private stepRawMicros = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly host: TimeHost,
    private readonly address: Address,
    private readonly options: GpsdOptions,
  ) {
    this.name = `gpsd:${formatAddress(address)}`;
    this.steps = new StepDetector(host.clocks);
  }

  poll(listener: ReadingListener): void {
    this.listener = listener;
    if (++this.silentPolls > SILENT_POLLS_BEFORE_RECONNECT) this.fail('gpsd reports nothing from a receiver');
    this.link ??= this.host.openStream(this.address, {
      opened: () => this.link?.send(WATCH),
      received: (bytes) => this.receive(bytes),
      failed: (reason) => this.fail(reason),
    });
  }

  close(): void {
    this.link?.close();
    this.link = undefined;
    this.partialLine = '';
    this.silentPolls = 0;
    this.fix = undefined;
  }

  private fail(reason: string): void {
    this.close();
    this.listener?.({ reason });
  }

  private receive(bytes: Buffer): void {
    const lines = (this.partialLine + bytes.toString('latin1')).split('\n');
    this.partialLine = lines.pop() ?? '';
    for (const message of lines.map(parseMessage)) {
      if (!message) continue;
      this.silentPolls = 0;
      const outcome = message.class === 'TPV' ? this.noteFix(message) : this.readingOf(message);
      if (outcome) this.listener?.(outcome);
    }
    if (this.partialLine.length > MAX_LINE_CHARACTERS) this.fail('it does not speak the protocol of gpsd');
  }

  private noteFix({ mode, status, leapseconds }: Extract<Message, { class: 'TPV' }>): NoBound | undefined {
    if (mode < FIX_2D || (status !== undefined && NOT_FROM_SATELLITES.has(status))) {
      this.fix = undefined;
      return NO_FIX;
    }
    const seenRawMicros = this.host.clocks.rawMicros();
    this.fix = { sinceRawMicros: this.fix?.sinceRawMicros ?? seenRawMicros, seenRawMicros, leapSeconds: leapseconds };
    return undefined;
  }

  private readingOf(mark: Exclude<Message, { class: 'TPV' }>): Reading | NoBound | undefined {
    const { clocks } = this.host;
    const began = instantBefore(clocks);
    const ageMicros = clocks.wallMicros() - toMicros(mark.clock_sec, mark.clock_nsec);
    const endedRawMicros = clocks.rawMicros();
    if (this.steps.stepMicros() !== 0) this.stepRawMicros = endedRawMicros;
    const isFresh = (rawMicros: number) => endedRawMicros - rawMicros < FRESH_MICROS;

    const { fix } = this;
    if (!fix || !isFresh(fix.seenRawMicros)) return NO_FIX;
    if (fix.leapSeconds === undefined && endedRawMicros - fix.sinceRawMicros < this.options.settleMicros) {
      return { reason: 'the receiver has a new fix, and may not have heard the count of leap seconds yet' };
    }
    if (isFresh(this.stepRawMicros)) return { reason: 'the wall clock was stepped a moment ago' };
    if (ageMicros < 0 || ageMicros > FRESH_MICROS) return { reason: "gpsd's report is late, or from another host" };
    if (mark.class === 'PPS') this.pulseRawMicros = endedRawMicros;
    else if (isFresh(this.pulseRawMicros)) return undefined;

    const markErrorMicros =
      mark.class === 'PPS'
        ? this.options.pulseErrorMicros + 2 ** mark.precision * MICROS_PER_SECOND
        : SERIAL_ERROR_MICROS;
    const range = rangeAround(
      toMicros(mark.real_sec, mark.real_nsec) + ageMicros,
      markErrorMicros + ageMicros * WORST_SLEW + UNNOTICED_STEP_MICROS,
    );
    const taiOffsetSeconds = fix.leapSeconds === undefined ? undefined : fix.leapSeconds + TAI_AHEAD_OF_GPS_SECONDS;
    return { ...measuredAt(began, range), endedRawMicros, timescale: 'utc', taiOffsetSeconds };
  }
}

function toMicros(seconds: number, nanos: number): number {
  return seconds * MICROS_PER_SECOND + nanos / 1_000;
}

/** Undefined for the many kinds of message that say nothing about time. */
function parseMessage(line: string): Message | undefined {
  try {
    return messageSchema.safeParse(JSON.parse(line)).data;
  } catch {
    return undefined;
  }
}
