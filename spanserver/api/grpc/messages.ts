/** A gRPC message on the wire: a byte that says whether it is compressed, its length in four more, then its bytes. */
import { createUnzip } from 'node:zlib';
import { StatusError, unimplemented } from '../../runtime/status.js';
import type { Incoming } from '../endpoints.js';
import { NO_BYTES } from '../http2/frames.js';
import type { Allowance } from '../request-memory.js';

export const ENCODINGS = ['identity', 'gzip', 'deflate'];

const PREFIX_BYTES = 5;

const invalid = (message: string): StatusError => new StatusError('INVALID_ARGUMENT', message);

export function frame(message: Buffer): Buffer {
  const framed = Buffer.allocUnsafe(PREFIX_BYTES + message.length);
  framed[0] = 0;
  framed.writeUInt32BE(message.length, 1);
  framed.set(message, PREFIX_BYTES);
  return framed;
}

/** The one message of a request. Of one over `maxBytes` it keeps nothing but a size that shows it. */
export class ArrivingMessage {
  private readonly framed: Collected;

  constructor(
    private readonly maxBytes: number,
    private readonly allowance: Allowance,
  ) {
    this.framed = new Collected(PREFIX_BYTES + maxBytes, allowance);
  }

  get isTooLarge(): boolean {
    return this.framed.isTooLarge;
  }

  get isCompressed(): boolean {
    return this.framed.bytes?.[0] === 1;
  }

  /** Says why there is no room for `chunk`, if there is none. */
  add(chunk: Buffer): StatusError | undefined {
    return this.framed.add(chunk);
  }

  whole(): Incoming {
    return incoming(this.body());
  }

  async inflated(encoding: string | undefined): Promise<Incoming> {
    if (encoding === undefined || encoding === 'identity') throw invalid('A compressed message needs a grpc-encoding.');
    if (!ENCODINGS.includes(encoding)) throw unimplemented(`The compression ${encoding}`);
    const message = new Collected(this.maxBytes, this.allowance);
    const chunks: AsyncIterable<Buffer> = createUnzip().end(this.body());
    try {
      for await (const chunk of chunks) {
        const refusal = message.add(chunk);
        if (refusal) throw refusal;
        if (message.isTooLarge) break;
      }
    } catch (error) {
      throw error instanceof StatusError
        ? error
        : invalid(`The message is not valid ${encoding}: ${(error as Error).message}.`);
    }
    return incoming(message.bytes);
  }

  private body(): Buffer | undefined {
    const { bytes } = this.framed;
    if (bytes && (bytes.length < PREFIX_BYTES || bytes.readUInt32BE(1) !== bytes.length - PREFIX_BYTES)) {
      throw invalid('A request must be exactly one whole gRPC message.');
    }
    return bytes?.subarray(PREFIX_BYTES);
  }
}

function incoming(message: Buffer | undefined): Incoming {
  return { sizeBytes: message?.length ?? Number.POSITIVE_INFINITY, decode: (codec) => codec.decode(message as Buffer) };
}

/** Chunks are copied as they come, since each may be a small view of all that one read brought. */
class Collected {
  private room: Buffer = NO_BYTES;
  private size = 0;

  constructor(
    private readonly maxBytes: number,
    private readonly allowance: Allowance,
  ) {}

  get isTooLarge(): boolean {
    return this.size > this.maxBytes;
  }

  get bytes(): Buffer | undefined {
    if (this.isTooLarge) return undefined;
    return this.size === this.room.length ? this.room : this.room.subarray(0, this.size);
  }

  add(chunk: Buffer): StatusError | undefined {
    const start = this.size;
    this.size += chunk.length;
    if (this.isTooLarge) return undefined;
    const refusal = this.allowance.take(chunk.length);
    if (refusal) return refusal;
    if (this.size > this.room.length) {
      const larger = Buffer.allocUnsafe(Math.min(Math.max(this.size, 2 * start), this.maxBytes));
      if (start > 0) this.room.copy(larger, 0, 0, start);
      this.room = larger;
    }
    this.room.set(chunk, start);
    return undefined;
  }
}
