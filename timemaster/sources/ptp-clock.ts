/** Reads a PTP hardware clock through the best call that its driver has. The layouts are those of linux/ptp_clock.h. */
import { closeSync, openSync } from 'node:fs';
import { constants } from 'node:os';
import koffi from 'koffi';
import { instantBefore, type Measurement } from '../measurement.js';
import { type Clocks, posixClockReader } from '../system-clocks.js';
import { MICROS_PER_SECOND } from '../timestamp.js';
import { StepDetector, UNNOTICED_STEP_MICROS, WORST_SLEW } from './wall-clock.js';

export const PTP_TIME = { bytes: 16, nanos: 8 };
export const PTP_PRECISE = { request: 0xc0403d08, bytes: 64, device: 0, raw: 32 };
export const PTP_EXTENDED = { request: 0xc4c03d09, bytes: 1216, samples: 16 };

/** Few, because Amazon's driver fails reads beyond 125 a second. */
const SAMPLES = 5;

const { EOPNOTSUPP, ENOTTY, EINVAL } = constants.errno;
const NOT_SUPPORTED = new Set([EOPNOTSUPP, ENOTTY, EINVAL]);

export interface PtpSystemCalls {
  open(path: string): number;
  close(descriptor: number): void;
  /** Returns 0 or the errno. */
  ioctl(descriptor: number, request: number, argument: Buffer): number;
  clockMicros(clockId: number): number;
}

export function ptpSystemCalls(): PtpSystemCalls {
  const ioctl = koffi.load(null).func('int ioctl(int descriptor, unsigned long request, ...)');
  return {
    open: (path) => openSync(path, 'r'),
    close: closeSync,
    ioctl: (descriptor, request, argument) => (ioctl(descriptor, request, 'void *', argument) < 0 ? koffi.errno() : 0),
    clockMicros: posixClockReader(),
  };
}

/** The POSIX clock id of an open clock device. */
export function clockIdOf(descriptor: number): number {
  return (~descriptor << 3) | 3;
}

export class PtpClock {
  private readonly descriptor: number;
  private readonly steps: StepDetector;

  constructor(
    path: string,
    private readonly calls: PtpSystemCalls,
    private readonly clocks: Clocks,
  ) {
    this.descriptor = calls.open(path);
    this.steps = new StepDetector(clocks);
  }

  /** What the device shows, with no allowance yet for the device being wrong. Throws if the driver fails. */
  read(): Measurement {
    return (
      this.readPrecise() ?? this.readExtended() ?? readBracketed(this.calls, clockIdOf(this.descriptor), this.clocks)
    );
  }

  close(): void {
    this.calls.close(this.descriptor);
  }

  /** The hardware latches both clocks at once. */
  private readPrecise(): Measurement | undefined {
    const { suspendCount } = instantBefore(this.clocks);
    const result = Buffer.alloc(PTP_PRECISE.bytes);
    if (!this.call(PTP_PRECISE.request, result)) return undefined;
    const [micros, rawMicros] = [timeAt(result, PTP_PRECISE.device), timeAt(result, PTP_PRECISE.raw)];
    return {
      earliestMicros: micros,
      latestMicros: micros,
      began: { rawMicros, suspendCount },
      endedRawMicros: rawMicros,
    };
  }

  /** The driver reads the wall clock on both sides of each reading, which places it within our own bracket. */
  private readExtended(): Measurement | undefined {
    const result = Buffer.alloc(PTP_EXTENDED.bytes);
    result.writeUInt32LE(SAMPLES);
    const began = instantBefore(this.clocks);
    const wallBefore = this.clocks.wallMicros();
    if (!this.call(PTP_EXTENDED.request, result)) return undefined;
    const wallAfter = this.clocks.wallMicros();
    const endedRawMicros = this.clocks.rawMicros();
    const { before, micros, after } = Array.from({ length: SAMPLES }, (_, index) => {
      const at = (position: number) => timeAt(result, PTP_EXTENDED.samples + (3 * index + position) * PTP_TIME.bytes);
      return { before: at(0), micros: at(1), after: at(2) };
    }).reduce((a, b) => (b.after - b.before < a.after - a.before ? b : a));
    const wasStepped = this.steps.stepMicros() !== 0;
    const surelyPassed = (wallMicros: number) =>
      wasStepped ? 0 : Math.max(0, wallMicros * (1 - WORST_SLEW) - UNNOTICED_STEP_MICROS);
    return {
      earliestMicros: micros,
      latestMicros: micros,
      began: { ...began, rawMicros: began.rawMicros + surelyPassed(before - wallBefore) },
      endedRawMicros: endedRawMicros - surelyPassed(wallAfter - after),
    };
  }

  /** False if the driver lacks the call. */
  private call(request: number, argument: Buffer): boolean {
    const errno = this.calls.ioctl(this.descriptor, request, argument);
    if (errno !== 0 && !NOT_SUPPORTED.has(errno)) throw new Error(`its driver failed with errno ${errno}`);
    return errno === 0;
  }
}

/** The narrowest of a few readings of any POSIX clock, each between two of the raw clock. */
export function readBracketed(calls: PtpSystemCalls, clockId: number, clocks: Clocks): Measurement {
  const duration = ({ began, endedRawMicros }: Measurement) => endedRawMicros - began.rawMicros;
  return Array.from({ length: SAMPLES }, () => {
    const began = instantBefore(clocks);
    const micros = calls.clockMicros(clockId);
    return { earliestMicros: micros, latestMicros: micros, began, endedRawMicros: clocks.rawMicros() };
  }).reduce((a, b) => (duration(b) < duration(a) ? b : a));
}

function timeAt(buffer: Buffer, offset: number): number {
  return (
    Number(buffer.readBigInt64LE(offset)) * MICROS_PER_SECOND + buffer.readUInt32LE(offset + PTP_TIME.nanos) / 1_000
  );
}
