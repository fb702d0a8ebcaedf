export interface NetworkListener {
  onFrame(frame: Uint8Array): void;
  /** Frames to `address` have been lost, and probably nobody listens there. */
  onBroken(address: string): void;
}

/** Carries frames to addresses. A frame may be lost, repeated or overtaken, but arrives whole. */
export interface Network {
  listen(listener: NetworkListener): void;
  send(address: string, frame: Uint8Array): void;
}

export const MAX_FRAME_BYTES = 256 * 1024 * 1024;
