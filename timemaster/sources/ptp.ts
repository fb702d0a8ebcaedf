import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { PER_MILLION } from '../measurement.js';
import type { Clocks } from '../system-clocks.js';
import { MICROS_PER_SECOND } from '../timestamp.js';
import type { NoBound } from '../truetime.js';
import { PtpClock, type PtpSystemCalls, ptpSystemCalls } from './ptp-clock.js';
import { type Ptp4lState, queryPtp4l } from './ptp4l.js';
import {
  DEFAULT_POLL_MS,
  DISCIPLINED_WANDER_PPM,
  type Reading,
  type ReadingListener,
  type TimeSource,
  type Timescale,
} from './source.js';

export interface PtpOptions {
  readonly path: string;
  /** Needed without ptp4l, under which the clock counts TAI. */
  readonly timescale?: Timescale | undefined;
  /** Needed when neither ptp4l nor the driver bounds the error. It is added to what they say. */
  readonly errorMicros?: number | undefined;
  /** The path of ptp4l's socket, or `off`. By default its usual places are tried. */
  readonly ptp4l?: string | undefined;
  readonly domain: number;
}

/** What a PTP source takes from the machine. */
export interface PtpSystem {
  readonly calls: PtpSystemCalls;
  exists(path: string): boolean;
  /** The contents of the driver's `phc_error_bound`, if it has one. */
  driverErrorBound(devicePath: string): string | undefined;
  queryPtp4l(socketPath: string, domain: number): Promise<Ptp4lState | NoBound>;
}

const PTP4L_SOCKETS = ['/var/run/ptp/ptp4lro', '/var/run/ptp4lro'];
const MAX_SYNC_AGE_MICROS = 10 * MICROS_PER_SECOND;

/** For the switches between here and the grandmaster, whose errors ptp4l cannot see. */
const DEFAULT_PTP4L_ERROR_MICROS = 10;

export function linuxPtpSystem(): PtpSystem {
  return {
    calls: ptpSystemCalls(),
    exists: existsSync,
    driverErrorBound(devicePath) {
      const path = `/sys/class/ptp/${basename(realpathSync(devicePath))}/device/phc_error_bound`;
      return existsSync(path) ? readFileSync(path, 'latin1') : undefined;
    },
    queryPtp4l,
  };
}

/** A PTP hardware clock. It ticks on whether or not it is right, so something else must vouch for it. */
export class PtpSource implements TimeSource {
  readonly name: string;
  readonly isMaster = false;
  readonly pollMs = DEFAULT_POLL_MS;
  private clock: PtpClock | undefined;
  private socketPath: string | undefined;
  private isClosed = false;

  constructor(
    private readonly options: PtpOptions,
    private readonly system: PtpSystem,
    private readonly clocks: Clocks,
  ) {
    this.name = `ptp:${options.path}`;
    this.socketPath = options.ptp4l === 'off' ? undefined : options.ptp4l;
  }

  poll(listener: ReadingListener): void {
    // Once found, ptp4l stays required: its socket vanishing must not make the clock look better.
    if (this.options.ptp4l === undefined) this.socketPath ??= PTP4L_SOCKETS.find((path) => this.system.exists(path));
    if (this.socketPath === undefined) {
      listener(this.tryRead(undefined));
      return;
    }
    void this.system.queryPtp4l(this.socketPath, this.options.domain).then((state) => {
      if (!this.isClosed) listener('reason' in state ? state : this.tryRead(state));
    });
  }

  close(): void {
    this.isClosed = true;
    this.closeDevice();
  }

  private closeDevice(): void {
    this.clock?.close();
    this.clock = undefined;
  }

  private tryRead(ptp4l: Ptp4lState | undefined): Reading | NoBound {
    try {
      return this.read(ptp4l);
    } catch (error) {
      // A driver that was reloaded needs a new descriptor.
      this.closeDevice();
      return { reason: error instanceof Error ? error.message : String(error) };
    }
  }

  private read(ptp4l: Ptp4lState | undefined): Reading | NoBound {
    this.clock ??= new PtpClock(this.options.path, this.system.calls, this.clocks);
    const measurement = this.clock.read();
    const errorMicros = this.errorOf(measurement.latestMicros, ptp4l);
    if (typeof errorMicros !== 'number') return errorMicros;
    const timescale = this.options.timescale ?? (ptp4l && 'tai');
    if (!timescale) return { reason: 'without ptp4l, its timescale is unknown; set timescale=tai or timescale=utc' };
    return {
      ...measurement,
      earliestMicros: measurement.earliestMicros - errorMicros,
      latestMicros: measurement.latestMicros + errorMicros,
      timescale,
      announcesLeap: ptp4l?.announcesLeap,
      taiOffsetSeconds: ptp4l?.taiOffsetSeconds,
    };
  }

  /** Called after the clock is read, which is when the driver refreshes its bound. */
  private errorOf(deviceMicros: number, ptp4l: Ptp4lState | undefined): number | NoBound {
    const { path, errorMicros } = this.options;
    const driverNanos = this.system.driverErrorBound(path)?.trim();
    if (driverNanos !== undefined && !/^\d+$/.test(driverNanos)) return { reason: "its driver's bound is unreadable" };
    const driverMicros = Number(driverNanos ?? 0) / 1_000;
    if (!ptp4l) {
      if (driverNanos !== undefined || errorMicros !== undefined) return driverMicros + (errorMicros ?? 0);
      return { reason: 'neither ptp4l nor its driver bounds its error; set error-us' };
    }
    const ageMicros = Math.abs(deviceMicros - ptp4l.syncedMicros);
    if (ageMicros > MAX_SYNC_AGE_MICROS) return { reason: 'ptp4l has not synchronized this clock lately' };
    const wanderMicros = ageMicros * DISCIPLINED_WANDER_PPM * PER_MILLION;
    return driverMicros + ptp4l.errorMicros + wanderMicros + (errorMicros ?? DEFAULT_PTP4L_ERROR_MICROS);
  }
}
