/** HTTP/2's frames (RFC 9113, sections 4 and 6), and how a connection's bytes are cut into them. */

export const FRAME = {
  data: 0,
  headers: 1,
  priority: 2,
  reset: 3,
  settings: 4,
  pushPromise: 5,
  ping: 6,
  goAway: 7,
  windowUpdate: 8,
  continuation: 9,
} as const;

export const FLAG = { ack: 0x1, endStream: 0x1, endHeaders: 0x4, padded: 0x8, priority: 0x20 } as const;

export const ERROR_CODES = {
  NO_ERROR: 0,
  PROTOCOL_ERROR: 1,
  FLOW_CONTROL_ERROR: 3,
  STREAM_CLOSED: 5,
  FRAME_SIZE_ERROR: 6,
  REFUSED_STREAM: 7,
  COMPRESSION_ERROR: 9,
  ENHANCE_YOUR_CALM: 11,
} as const;

export type ErrorCode = keyof typeof ERROR_CODES;

export const FRAME_HEADER_BYTES = 9;
/** What every endpoint must accept, and all that this one sends or takes. */
export const MAX_PAYLOAD_BYTES = 16 * 1024;
/** The stream id of frames that concern the whole connection. */
export const CONNECTION = 0;
/** The largest stream id or window. */
export const MAX_31_BITS = 2 ** 31 - 1;
export const NO_BYTES = Buffer.alloc(0);

const PREFACE = Buffer.from('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
const PRIORITY_BYTES = 5;

/** The sizes of the payloads that have only one. */
const PAYLOAD_BYTES = new Map<number, number>([
  [FRAME.priority, PRIORITY_BYTES],
  [FRAME.reset, 4],
  [FRAME.ping, 8],
  [FRAME.windowUpdate, 4],
]);
const OF_A_STREAM = new Set<number>([FRAME.data, FRAME.headers, FRAME.priority, FRAME.reset, FRAME.continuation]);
const OF_THE_CONNECTION = new Set<number>([FRAME.settings, FRAME.ping, FRAME.goAway]);

export interface Frame {
  readonly type: number;
  readonly flags: number;
  readonly streamId: number;
  readonly payload: Buffer;
}

/** It ends the connection. The message goes to the client. */
export class ProtocolError extends Error {
  override name = 'ProtocolError';

  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export class FrameReader {
  private unread: Buffer = NO_BYTES;
  private isGreeted = false;

  constructor(private readonly onFrame: (frame: Frame) => void) {}

  /**
   * Passes on up to `maxFrames` and returns how many. The rest wait for the next call.
   * @throws ProtocolError
   */
  read(chunk: Buffer, maxFrames = Number.POSITIVE_INFINITY): number {
    const bytes = joined(this.unread, chunk);
    let at = this.isGreeted ? 0 : this.readPreface(bytes);
    let count = 0;
    for (; count < maxFrames && this.isGreeted && at + FRAME_HEADER_BYTES <= bytes.length; count++) {
      const size = bytes.readUIntBE(at, 3);
      if (size > MAX_PAYLOAD_BYTES) throw new ProtocolError('FRAME_SIZE_ERROR', 'a frame is larger than 16 KiB');
      const end = at + FRAME_HEADER_BYTES + size;
      if (end > bytes.length) break;
      this.onFrame(checked(frameAt(bytes, at, end)));
      at = end;
    }
    this.unread = at === bytes.length ? NO_BYTES : bytes.subarray(at);
    return count;
  }

  /** Returns where the frames start, or 0 if the preface is not whole yet. */
  private readPreface(bytes: Buffer): number {
    const size = Math.min(bytes.length, PREFACE.length);
    if (PREFACE.compare(bytes, 0, size, 0, size) !== 0) {
      throw new ProtocolError('PROTOCOL_ERROR', 'this port serves gRPC, over HTTP/2');
    }
    this.isGreeted = size === PREFACE.length;
    return this.isGreeted ? size : 0;
  }
}

function joined(first: Buffer, second: Buffer): Buffer {
  if (first.length === 0) return second;
  return second.length === 0 ? first : Buffer.concat([first, second]);
}

function frameAt(bytes: Buffer, at: number, end: number): Frame {
  return {
    type: bytes[at + 3] as number,
    flags: bytes[at + 4] as number,
    streamId: bytes.readInt32BE(at + 5) & MAX_31_BITS,
    payload: bytes.subarray(at + FRAME_HEADER_BYTES, end),
  };
}

function checked(frame: Frame): Frame {
  const { type, streamId, payload } = frame;
  if ((streamId === CONNECTION ? OF_A_STREAM : OF_THE_CONNECTION).has(type)) {
    throw new ProtocolError('PROTOCOL_ERROR', `a frame of type ${type} cannot be on stream ${streamId}`);
  }
  if ((PAYLOAD_BYTES.get(type) ?? payload.length) !== payload.length) {
    throw new ProtocolError('FRAME_SIZE_ERROR', `a frame of type ${type} cannot have ${payload.length} bytes`);
  }
  return frame;
}

/** Returns where the frame ends. */
export function writeFrame(bytes: Buffer, at: number, { type, flags, streamId, payload }: Frame): number {
  bytes.writeUIntBE(payload.length, at, 3);
  bytes[at + 3] = type;
  bytes[at + 4] = flags;
  bytes.writeInt32BE(streamId, at + 5);
  bytes.set(payload, at + FRAME_HEADER_BYTES);
  return at + FRAME_HEADER_BYTES + payload.length;
}

/** The payload of a DATA or HEADERS frame, without its padding and its priority. */
export function contentOf({ type, flags, payload }: Frame): Buffer {
  const isPadded = (flags & FLAG.padded) !== 0;
  const start = Number(isPadded) + (type === FRAME.headers && flags & FLAG.priority ? PRIORITY_BYTES : 0);
  if (start === 0) return payload;
  const end = payload.length - (isPadded ? (payload[0] ?? 0) : 0);
  if (end < start) throw new ProtocolError('PROTOCOL_ERROR', 'a frame is shorter than its padding');
  return payload.subarray(start, end);
}

/** A payload of 32-bit numbers. */
export function words(...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(4 * values.length);
  for (const [i, value] of values.entries()) bytes.writeUInt32BE(value, 4 * i);
  return bytes;
}
