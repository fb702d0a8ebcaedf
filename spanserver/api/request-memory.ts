import type { StatusError } from '../runtime/status.js';
import { overloaded } from './call-queue.js';

const MIB = 1024 * 1024;
const MAX_BYTES = 256 * MIB;
/** Small requests have more room, since most that end a transaction are small. */
const SMALL = { bytes: 16 * 1024, room: 1.25 };

/** One request's share. */
export interface Allowance {
  /** Counts more of the request, or says why there is no room for it. */
  take(bytes: number): StatusError | undefined;
  release(): void;
}

/** Bounds the bytes of all the requests that one server is receiving or answering. They count as they arrive. */
export class RequestMemory {
  private usedBytes = 0;

  constructor(
    private readonly onShed: () => void,
    private readonly onArrival: () => void,
    private readonly maxBytes = MAX_BYTES,
  ) {}

  open(): Allowance {
    let ownBytes = 0;
    return {
      take: (bytes) => {
        this.onArrival();
        const roomBytes = this.maxBytes * (ownBytes + bytes > SMALL.bytes ? 1 : SMALL.room);
        if (this.usedBytes + bytes > roomBytes) {
          this.onShed();
          return overloaded(`it holds ${this.maxBytes / MIB} MiB of requests`);
        }
        ownBytes += bytes;
        this.usedBytes += bytes;
        return undefined;
      },
      release: () => {
        this.usedBytes -= ownBytes;
        ownBytes = 0;
      },
    };
  }
}
