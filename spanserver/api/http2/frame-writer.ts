/** Sends all the frames of one turn of the event loop, whatever their streams, in one write. */
import type { Socket } from 'node:net';
import { FLAG, FRAME, FRAME_HEADER_BYTES, type Frame, MAX_PAYLOAD_BYTES, writeFrame } from './frames.js';
import { NO_TABLE } from './hpack.js';

const MIB = 1024 * 1024;
/** DATA waits in its stream while this much is unsent. */
const ROOM_BYTES = MIB;
/** Other frames cannot wait, so a client that provokes them and does not read is cut off. */
const MAX_UNSENT_BYTES = 16 * MIB;

export class FrameWriter {
  private frames: Frame[] = [];
  private bytes = 0;
  private owesTableSize = false;

  constructor(
    private readonly socket: Socket,
    private readonly onWritten: () => void,
  ) {}

  get hasRoom(): boolean {
    return this.bytes + this.socket.writableLength < ROOM_BYTES;
  }

  write(type: number, flags: number, streamId: number, payload: Buffer): void {
    if (this.frames.push({ type, flags, streamId, payload }) === 1) setImmediate(this.flush);
    this.bytes += FRAME_HEADER_BYTES + payload.length;
  }

  writeHeaders(streamId: number, headers: Buffer, endsStream: boolean): void {
    let block = this.owesTableSize ? Buffer.concat([NO_TABLE, headers]) : headers;
    this.owesTableSize = false;
    let type: number = FRAME.headers;
    let flags = endsStream ? FLAG.endStream : 0;
    for (; block.length > MAX_PAYLOAD_BYTES; block = block.subarray(MAX_PAYLOAD_BYTES)) {
      this.write(type, flags, streamId, block.subarray(0, MAX_PAYLOAD_BYTES));
      [type, flags] = [FRAME.continuation, 0];
    }
    this.write(type, flags | FLAG.endHeaders, streamId, block);
  }

  /** A client that sets the size of its table of headers expects the next block to confirm it. */
  confirmTableSize(): void {
    this.owesTableSize = true;
  }

  /** Closes the socket once all that was written has left. */
  end(): void {
    this.flush();
    this.socket.end();
  }

  private readonly flush = (): void => {
    const { frames, socket } = this;
    const bytes = Buffer.allocUnsafe(this.bytes);
    this.frames = [];
    this.bytes = 0;
    if (frames.length === 0 || !socket.writable) return;
    if (socket.writableLength > MAX_UNSENT_BYTES) return void socket.destroy();
    let end = 0;
    for (const frame of frames) end = writeFrame(bytes, end, frame);
    socket.write(bytes, this.onWritten);
  };
}
