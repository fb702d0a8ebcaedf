/** A gRPC message on the wire: a byte that says whether it is compressed, its length in four more, then its bytes. */
import type { Readable } from 'node:stream';
import { createUnzip } from 'node:zlib';
import { StatusError, unimplemented } from '../../runtime/status.js';
import { callerLeft } from '../calls.js';
import type { Incoming } from '../endpoints.js';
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
export async function readMessage(
  stream: Readable,
  encoding: string | undefined,
  maxBytes: number,
  allowance: Allowance,
): Promise<Incoming> {
  const framed = await collect(stream, PREFIX_BYTES + maxBytes, allowance);
  const message =
    framed && (isCompressed(framed) ? await inflate(framed, encoding, maxBytes, allowance) : bodyOf(framed));
  return {
    sizeBytes: message?.length ?? Number.POSITIVE_INFINITY,
    decode: (codec) => codec.decode(message as Buffer),
  };
}

const isCompressed = (framed: Buffer): boolean => framed[0] === 1;

function bodyOf(framed: Buffer): Buffer {
  if (framed.length < PREFIX_BYTES || framed.readUInt32BE(1) !== framed.length - PREFIX_BYTES) {
    throw invalid('A request must be exactly one whole gRPC message.');
  }
  return framed.subarray(PREFIX_BYTES);
}

async function inflate(
  framed: Buffer,
  encoding: string | undefined,
  maxBytes: number,
  allowance: Allowance,
): Promise<Buffer | undefined> {
  if (encoding === undefined || encoding === 'identity') throw invalid('A compressed message needs a grpc-encoding.');
  if (!ENCODINGS.includes(encoding)) throw unimplemented(`The compression ${encoding}`);
  const unzip = createUnzip().end(bodyOf(framed));
  const broken = new Promise<never>((_, reject) =>
    unzip.on('error', ({ message }) => reject(invalid(`The message is not valid ${encoding}: ${message}.`))),
  );
  return Promise.race([broken, collect(unzip, maxBytes, allowance)]).finally(() => unzip.destroy());
}

/** Undefined as soon as there is more than `maxBytes`. Once it has an answer, the rest of the stream is discarded. */
function collect(stream: Readable, maxBytes: number, allowance: Allowance): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] | undefined = [];
    let size = 0;
    stream.on('data', (chunk: Buffer) => {
      if (!chunks) return;
      size += chunk.length;
      const refusal = allowance.take(chunk.length);
      if (!refusal && size <= maxBytes) return void chunks.push(chunk);
      chunks = undefined;
      if (refusal) reject(refusal);
      else resolve(undefined);
    });
    stream.on('end', () => {
      if (chunks) resolve(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks));
      chunks = undefined;
    });
    stream.on('close', () => chunks && reject(callerLeft()));
  });
}
