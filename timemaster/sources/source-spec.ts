/** The text that names a source: `KIND[:TARGET][,OPTION[=VALUE]]...`, such as `ntp:10.0.0.1,smeared`. */
import { z } from 'zod';
import { parseAddress } from '../address.js';
import type { TimeHost } from '../host.js';
import { DEFAULT_TIME_PORT, type TimeProtocol } from '../reference/protocol.js';
import { MICROS_PER_SECOND } from '../timestamp.js';
import { CHRONY_PORT, ChronyDialect } from './chrony.js';
import { DatagramSource } from './datagram-source.js';
import { GPSD_PORT, GpsdSource } from './gpsd.js';
import { NTP_PORT, ntpDialect } from './ntp.js';
import { linuxPtpSystem, PtpSource } from './ptp.js';
import { DEFAULT_POLL_MS, type TimeSource, type Timescale } from './source.js';
import { timemasterDialect } from './timemaster-dialect.js';

const LOOPBACK = '127.0.0.1';

/** The shortest period that NTP servers commonly allow. */
const NTP_POLL_SECONDS = 16;

/** GPS broadcasts the count of leap seconds every twelve and a half minutes. */
const GPS_ALMANAC_SECONDS = 750;

const amount = (least: number, most: number) =>
  z
    .string()
    .regex(/^\d+(\.\d+)?$/, 'expected a number')
    .transform(Number)
    .pipe(z.number().min(least).max(most));
const errorMicros = amount(0, 10 * MICROS_PER_SECOND);
const smeared = z.literal('', 'it takes no value').optional();

const OPTIONS = {
  ptp: z.strictObject({
    timescale: z.enum(['tai', 'utc', 'smeared']).optional(),
    'error-us': errorMicros.optional(),
    ptp4l: z.string().min(1).optional(),
    domain: amount(0, 255).pipe(z.int()).default(0),
  }),
  gpsd: z.strictObject({
    'pulse-error-us': errorMicros.default(100),
    'settle-s': amount(0, 3_600).default(GPS_ALMANAC_SECONDS),
  }),
  chrony: z.strictObject({ smeared }),
  ntp: z.strictObject({ smeared, 'poll-s': amount(0.1, 1_024).default(NTP_POLL_SECONDS) }),
  timemaster: z.strictObject({}),
};

/**
 * Nothing is opened until the source is first polled.
 * @throws RangeError naming what is wrong with `spec`.
 */
export function createSource(spec: string, host: TimeHost, protocol: TimeProtocol): TimeSource {
  const [head = '', ...settings] = spec.split(',');
  const [kind, target] = splitOnce(head, ':');
  const refuse = (problem: string): never => {
    throw new RangeError(`Cannot use the source "${spec}": ${problem}`);
  };
  const parse = <Options>(schema: z.ZodType<Options>): Options => {
    const { data, error } = schema.safeParse(Object.fromEntries(settings.map((setting) => splitOnce(setting, '='))));
    return data ?? refuse(error?.issues.map((issue) => [...issue.path, issue.message].join(': ')).join('; ') ?? '');
  };
  const address = (port: number, fallback?: string) =>
    parseAddress(target || (fallback ?? refuse(`name a server, as in ${kind}:HOST.`)), port);

  switch (kind) {
    case 'ptp': {
      const { 'error-us': errorMicros, ...options } = parse(OPTIONS.ptp);
      const path = target || refuse('name a device, as in ptp:/dev/ptp0.');
      return new PtpSource({ path, errorMicros, ...options }, linuxPtpSystem(), host.clocks);
    }
    case 'gpsd': {
      const { 'pulse-error-us': pulseErrorMicros, 'settle-s': settleSeconds } = parse(OPTIONS.gpsd);
      const settleMicros = settleSeconds * MICROS_PER_SECOND;
      return new GpsdSource(host, address(GPSD_PORT, LOOPBACK), { pulseErrorMicros, settleMicros });
    }
    case 'chrony': {
      const dialect = new ChronyDialect(host, timescaleOf(parse(OPTIONS.chrony)));
      const chronyd = address(CHRONY_PORT, LOOPBACK);
      if (!/^(127(\.\d+){3}|::1|localhost)$/.test(chronyd.host)) {
        refuse("chronyd's report is about its own host's clock; ask another host with ntp:HOST.");
      }
      return new DatagramSource(host, chronyd, dialect, DEFAULT_POLL_MS);
    }
    case 'ntp': {
      const options = parse(OPTIONS.ntp);
      const dialect = ntpDialect(host, timescaleOf(options));
      return new DatagramSource(host, address(NTP_PORT), dialect, options['poll-s'] * 1_000);
    }
    case 'timemaster': {
      parse(OPTIONS.timemaster);
      const dialect = timemasterDialect(host, protocol, 'own');
      return new DatagramSource(host, address(DEFAULT_TIME_PORT), dialect, DEFAULT_POLL_MS);
    }
    default:
      return refuse(`the kinds are ${Object.keys(OPTIONS).join(', ')}.`);
  }
}

function timescaleOf(options: { smeared?: '' | undefined }): Timescale {
  return options.smeared === undefined ? 'utc' : 'smeared';
}

function splitOnce(text: string, separator: string): [string, string] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, ''] : [text.slice(0, index), text.slice(index + 1)];
}
