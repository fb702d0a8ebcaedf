/** Reads several streams side by side, and hands their items over as if one stream came after the other. */

const PARALLEL_STREAMS = 4;
/** How far each stream may get ahead of its consumer. */
const BUFFERED_BYTES = 2 * 1024 * 1024;

class ReadAhead<T> {
  private readonly buffer: T[] = [];
  private bytes = 0;
  private ending: { readonly error?: unknown } | undefined;
  private stopped = false;
  /** The filler waits only on a full buffer and the consumer only on an empty one, so never both at once. */
  private wake: (() => void) | undefined;

  constructor(
    source: AsyncIterable<T>,
    private readonly sizeOf: (item: T) => number,
  ) {
    this.fill(source).then(
      () => this.end({}),
      (error: unknown) => this.end({ error }),
    );
  }

  async *drain(): AsyncIterable<T> {
    while (this.buffer.length > 0 || !this.ending) {
      const item = this.buffer.shift();
      if (item === undefined) await this.changed();
      else {
        this.bytes -= this.sizeOf(item);
        this.wake?.();
        yield item;
      }
    }
    if ('error' in this.ending) throw this.ending.error;
  }

  stop(): void {
    this.stopped = true;
    this.wake?.();
  }

  private async fill(source: AsyncIterable<T>): Promise<void> {
    for await (const item of source) {
      this.buffer.push(item);
      this.bytes += this.sizeOf(item);
      this.wake?.();
      while (this.bytes > BUFFERED_BYTES && !this.stopped) await this.changed();
      if (this.stopped) return;
    }
  }

  private end(ending: { readonly error?: unknown }): void {
    this.ending = ending;
    this.wake?.();
  }

  private changed(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve;
    });
  }
}

export async function* inParallel<Piece, T>(
  pieces: readonly Piece[],
  open: (piece: Piece) => AsyncIterable<T>,
  sizeOf: (item: T) => number,
): AsyncIterable<T> {
  const streams: ReadAhead<T>[] = [];
  try {
    for (let current = 0; current < pieces.length; current++) {
      for (const piece of pieces.slice(streams.length, current + PARALLEL_STREAMS))
        streams.push(new ReadAhead(open(piece), sizeOf));
      yield* (streams[current] as ReadAhead<T>).drain();
    }
  } finally {
    for (const stream of streams) stream.stop();
  }
}
