/** The client side of NTP version 4 (RFC 5905). */
import type { TimeHost } from '../host.js';
import { NTP_ERA_SECONDS } from '../reference/leap-seconds.js';
import { MICROS_PER_SECOND } from '../timestamp.js';
import type { NoBound } from '../truetime.js';
import type { Dialect, RoundTrip } from './datagram-source.js';
import type { Reading, Timescale } from './source.js';

export const NTP_PORT = 123;

const PACKET_BYTES = 48;
const OFFSETS = { stratum: 1, precision: 3, delay: 4, dispersion: 8, reference: 12, origin: 24, receive: 32, send: 40 };
const VERSION_4_CLIENT = 0x23;
const SERVER_MODE = 4;
const UNSYNCHRONIZED = { leap: 3, stratum: 16 };

/** 127.127.1.1, "LOCL" and "LCL": a server that follows nothing but its own oscillator, yet claims no error. */
const LOCAL_REFERENCES = new Set([0x7f7f0101, 0x7f7f0100, 0x4c4f434c, 0x4c434c00]);

export function ntpDialect(host: TimeHost, timescale: Timescale): Dialect {
  return {
    kind: 'ntp',
    query() {
      // The server echoes the send timestamp unread, so it serves as a nonce.
      const nonce = host.randomBytes(8);
      const datagram = Buffer.alloc(PACKET_BYTES);
      datagram.writeUInt8(VERSION_4_CLIENT);
      nonce.copy(datagram, OFFSETS.send);
      const answersQuery = (reply: Buffer) =>
        reply.length >= PACKET_BYTES &&
        (reply.readUInt8(0) & 0b111) === SERVER_MODE &&
        reply.subarray(OFFSETS.origin, OFFSETS.receive).equals(nonce);
      return {
        datagram,
        interpret: (reply, roundTrip) => (answersQuery(reply) ? readingOf(reply, roundTrip, timescale) : undefined),
      };
    },
  };
}

/** Why a server in this state has no honest bound, if it has none. */
export function ntpObjection(leap: number, stratum: number, referenceId: number): NoBound | undefined {
  if (leap === UNSYNCHRONIZED.leap || stratum === 0 || stratum >= UNSYNCHRONIZED.stratum) {
    return { reason: 'it is not synchronized' };
  }
  return LOCAL_REFERENCES.has(referenceId) ? { reason: 'it follows only its own local clock' } : undefined;
}

function readingOf(reply: Buffer, roundTrip: RoundTrip, timescale: Timescale): Reading | NoBound {
  const leap = reply.readUInt8(0) >> 6;
  const stratum = reply.readUInt8(OFFSETS.stratum);
  const kissCode = reply.toString('latin1', OFFSETS.reference, OFFSETS.reference + 4);
  if (stratum === 0 && /^(RATE|DENY|RSTR)$/.test(kissCode)) return { reason: `it refuses to answer (${kissCode})` };
  const objection = ntpObjection(leap, stratum, reply.readUInt32BE(OFFSETS.reference));
  if (objection) return objection;
  // One is added to each field because the server may have rounded it down.
  const shortSeconds = (offset: number) => (reply.readUInt32BE(offset) + 1) / 2 ** 16;
  const errorSeconds =
    shortSeconds(OFFSETS.delay) / 2 + shortSeconds(OFFSETS.dispersion) + 2 ** reply.readInt8(OFFSETS.precision);
  return {
    earliestMicros: timestampMicros(reply, OFFSETS.send) - errorSeconds * MICROS_PER_SECOND,
    latestMicros: timestampMicros(reply, OFFSETS.receive) + errorSeconds * MICROS_PER_SECOND,
    timescale,
    announcesLeap: leap !== 0,
    ...roundTrip,
  };
}

/** The seconds wrap in 2036. Taking them modulo the wrap covers 1970 to 2106 without asking the wall clock. */
function timestampMicros(packet: Buffer, offset: number): number {
  const seconds = (packet.readUInt32BE(offset) - NTP_ERA_SECONDS) >>> 0;
  return seconds * MICROS_PER_SECOND + (packet.readUInt32BE(offset + 4) / 2 ** 32) * MICROS_PER_SECOND;
}
