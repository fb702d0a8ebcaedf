/** Flow control for answers (RFC 9113, section 5.2). Streams with data take turns, a frame each. */

import { ChurningSet } from '../../runtime/churning.js';
import type { FrameWriter } from './frame-writer.js';
import { MAX_31_BITS, ProtocolError } from './frames.js';
import type { Stream } from './stream.js';

/** Of a connection, and of each stream unless the client's settings say otherwise. */
export const FIRST_WINDOW_BYTES = 65_535;

export class DataScheduler {
  unsentBytes = 0;
  private readonly waiting = new ChurningSet<Stream>();
  private connectionWindow = FIRST_WINDOW_BYTES;
  private firstStreamWindow = FIRST_WINDOW_BYTES;

  constructor(private readonly writer: FrameWriter) {}

  add(stream: Stream, newBytes = 0): void {
    this.unsentBytes += newBytes;
    if (stream.hasData) this.waiting.add(stream);
    this.send();
  }

  remove(stream: Stream): void {
    this.unsentBytes -= stream.unsentBytes;
    this.waiting.delete(stream);
  }

  widenConnection(bytes: number): void {
    if (bytes === 0) throw new ProtocolError('PROTOCOL_ERROR', 'a window grows by nothing');
    this.connectionWindow += bytes;
    if (this.connectionWindow > MAX_31_BITS) throw windowTooLarge();
    this.send();
  }

  widenStream(stream: Stream, bytes: number): void {
    stream.credit += bytes;
    if (bytes === 0) stream.reset('PROTOCOL_ERROR');
    else if (this.windowOf(stream) > MAX_31_BITS) stream.reset('FLOW_CONTROL_ERROR');
    else this.add(stream);
  }

  /** It moves the windows of open streams too. */
  setFirstStreamWindow(bytes: number, open: Iterable<Stream>): void {
    if (bytes > MAX_31_BITS) throw windowTooLarge();
    const hasGrown = bytes > this.firstStreamWindow;
    this.firstStreamWindow = bytes;
    if (hasGrown) for (const stream of open) this.add(stream);
  }

  /** A stream whose own window is shut leaves the line until that is widened. */
  send(): void {
    for (const stream of this.waiting) {
      if (this.connectionWindow <= 0 || !this.writer.hasRoom) return;
      this.waiting.delete(stream);
      const window = Math.min(this.windowOf(stream), this.connectionWindow);
      if (window <= 0) continue;
      const sentBytes = stream.sendData(window);
      this.connectionWindow -= sentBytes;
      this.unsentBytes -= sentBytes;
      if (stream.hasData) this.waiting.add(stream);
    }
  }

  private windowOf(stream: Stream): number {
    return this.firstStreamWindow + stream.credit;
  }
}

const windowTooLarge = (): ProtocolError => new ProtocolError('FLOW_CONTROL_ERROR', 'a window is larger than 2 GiB');
