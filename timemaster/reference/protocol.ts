/**
 * The datagrams between a timemaster and those who ask it. All have one size, so a daemon cannot amplify traffic.
 *
 *   0  "TSTM"   4  version   5  kind   8  nonce   24  earliest and latest (64 bits each), or a reason   160  signature
 */
import { createHmac, timingSafeEqual } from 'node:crypto';
import { isPlausible } from '../measurement.js';
import { type TimeInterval, timestampOf } from '../timestamp.js';
import type { NoBound } from '../truetime.js';

export const DEFAULT_TIME_PORT = 9030;
export const DEFAULT_TIME_HTTP_PORT = 9031;
export const NONCE_BYTES = 16;

const HEADER = Buffer.from('TSTM\x01');
const OFFSETS = { kind: 5, nonce: 8, body: 24, signature: 160, end: 192 };
const KINDS = { agreed: 1, own: 2, interval: 3, refusal: 4 };

/**
 * Clients ask for the time that all of a daemon's sources agree on. Other daemons ask for that of its own references,
 * so that daemons which poll each other do not count an echo as a vote.
 */
export type Scope = 'agreed' | 'own';

export interface Question {
  readonly scope: Scope;
  readonly nonce: Buffer;
}

/** The first signs and any may verify, which lets a secret be replaced without a gap. With none, nothing is signed. */
export type Secrets = () => readonly Uint8Array[];

export const NO_SECRETS: Secrets = () => [];

export class TimeProtocol {
  constructor(private readonly secrets: Secrets) {}

  encodeQuestion({ scope, nonce }: Question): Buffer {
    return this.seal(KINDS[scope], nonce, Buffer.alloc(0));
  }

  decodeQuestion(datagram: Buffer): Question | undefined {
    const message = this.open(datagram);
    if (message?.kind === KINDS.agreed) return { scope: 'agreed', nonce: message.nonce };
    return message?.kind === KINDS.own ? { scope: 'own', nonce: message.nonce } : undefined;
  }

  encodeAnswer(nonce: Buffer, answer: TimeInterval | NoBound): Buffer {
    if ('reason' in answer) return this.seal(KINDS.refusal, nonce, Buffer.from(answer.reason));
    const body = Buffer.alloc(16);
    body.writeBigInt64BE(BigInt(answer.earliest), 0);
    body.writeBigInt64BE(BigInt(answer.latest), 8);
    return this.seal(KINDS.interval, nonce, body);
  }

  /** Undefined for anything but a genuine answer to the question that carried `nonce`. */
  decodeAnswer(nonce: Buffer, datagram: Buffer): TimeInterval | NoBound | undefined {
    const message = this.open(datagram);
    if (!message?.nonce.equals(nonce)) return undefined;
    if (message.kind === KINDS.refusal) return { reason: message.body.toString().replace(/\p{Cc}/gu, '') };
    if (message.kind !== KINDS.interval) return undefined;
    const earliestMicros = Number(message.body.readBigInt64BE(0));
    const latestMicros = Number(message.body.readBigInt64BE(8));
    if (!isPlausible({ earliestMicros, latestMicros })) return { reason: 'its answer is not an interval' };
    return { earliest: timestampOf(earliestMicros), latest: timestampOf(latestMicros) };
  }

  private seal(kind: number, nonce: Buffer, body: Buffer): Buffer {
    const datagram = Buffer.alloc(OFFSETS.end);
    HEADER.copy(datagram);
    datagram.writeUInt8(kind, OFFSETS.kind);
    nonce.copy(datagram, OFFSETS.nonce);
    body.copy(datagram, OFFSETS.body, 0, OFFSETS.signature - OFFSETS.body);
    const [secret] = this.secrets();
    if (secret) signatureOf(datagram, secret).copy(datagram, OFFSETS.signature);
    return datagram;
  }

  private open(datagram: Buffer): { kind: number; nonce: Buffer; body: Buffer } | undefined {
    if (datagram.length !== OFFSETS.end || !datagram.subarray(0, HEADER.length).equals(HEADER)) return undefined;
    const secrets = this.secrets();
    const signs = (secret: Uint8Array) =>
      timingSafeEqual(signatureOf(datagram, secret), datagram.subarray(OFFSETS.signature));
    if (secrets.length > 0 && !secrets.some(signs)) return undefined;
    return {
      kind: datagram.readUInt8(OFFSETS.kind),
      nonce: datagram.subarray(OFFSETS.nonce, OFFSETS.body),
      body: datagram.subarray(OFFSETS.body, OFFSETS.signature),
    };
  }
}

function signatureOf(datagram: Buffer, secret: Uint8Array): Buffer {
  return createHmac('sha256', secret).update(datagram.subarray(0, OFFSETS.signature)).digest();
}
