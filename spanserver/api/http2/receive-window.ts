import type { FrameWriter } from './frame-writer.js';
import { FRAME, words } from './frames.js';

/** How far a client may send ahead, on a stream and on its whole connection. */
export const WINDOW_BYTES = 256 * 1024;

/** Data is taken as it arrives and its bytes are bounded elsewhere, so a window is simply reopened when half is used. */
export class ReceiveWindow {
  private usedBytes = 0;

  constructor(
    private readonly streamId: number,
    private readonly writer: FrameWriter,
  ) {}

  consume(bytes: number): void {
    this.usedBytes += bytes;
    if (this.usedBytes < WINDOW_BYTES / 2) return;
    this.writer.write(FRAME.windowUpdate, 0, this.streamId, words(this.usedBytes));
    this.usedBytes = 0;
  }
}
