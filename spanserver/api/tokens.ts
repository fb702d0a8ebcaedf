/**
 * The opaque bytes that clients hold for us: transaction ids, and resume, partition and page tokens. They carry all
 * their state, so any server can take them. A checksum ties each to its kind and subject. That catches mix-ups, and
 * keeps no secret: no token may let a caller do what the request around it could not.
 */
import { crc32 } from 'node:zlib';
import type { ZodType } from 'zod';
import { StatusError } from '../runtime/status.js';
import { asBuffer } from '../schema/values/bytes.js';
import { decodeRecord, encodeRecord } from '../storage/records.js';

const CHECKSUM_BYTES = 4;
const MAX_TOKEN_BYTES = 128 * 1024;

export class TokenFormat<Content> {
  constructor(
    /** The request's field that carries it. */
    private readonly field: string,
    private readonly shape: ZodType<Content>,
  ) {}

  seal(subject: string, content: Content): Buffer {
    const token = Buffer.concat([new Uint8Array(CHECKSUM_BYTES), encodeRecord(content)]);
    token.writeUInt32BE(this.checksum(subject, token));
    return token;
  }

  tryOpen(subject: string, token: Uint8Array): Content | undefined {
    if (token.length <= CHECKSUM_BYTES || token.length > MAX_TOKEN_BYTES) return undefined;
    if (asBuffer(token).readUInt32BE() !== this.checksum(subject, token)) return undefined;
    try {
      return this.shape.parse(decodeRecord(token.subarray(CHECKSUM_BYTES)));
    } catch {
      return undefined;
    }
  }

  open(subject: string, token: Uint8Array): Content {
    const content = this.tryOpen(subject, token);
    if (content !== undefined) return content;
    throw new StatusError('INVALID_ARGUMENT', `Invalid ${this.field}: it was not issued for this request.`);
  }

  private checksum(subject: string, token: Uint8Array): number {
    return crc32(token.subarray(CHECKSUM_BYTES), crc32(`${this.field} ${subject}`));
  }
}
