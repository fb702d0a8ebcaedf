import type { Batch, Position, Source } from './inquiry.js';

/** Runs one step of a read on behalf of its transaction. */
export type Guard = <T>(step: () => Promise<T>) => Promise<T>;

/** A source that has got as far as its first batch. Until then a request can be run again unnoticed. */
export class Cursor {
  private constructor(
    readonly source: Source,
    readonly from: Position,
    private readonly batches: AsyncIterator<Batch> | Iterator<Batch>,
    private first: IteratorResult<Batch> | undefined,
    private readonly guard: Guard,
  ) {}

  /** `guard` is for the batches after the first. */
  static async start(source: Source, from: Position, guard: Guard = (step) => step()): Promise<Cursor> {
    const { batches } = source;
    const iterator = Symbol.asyncIterator in batches ? batches[Symbol.asyncIterator]() : batches[Symbol.iterator]();
    return new Cursor(source, from, iterator, await iterator.next(), guard);
  }

  async next(): Promise<Batch | undefined> {
    const result = this.first ?? (await this.guard(async () => this.batches.next()));
    this.first = undefined;
    return result.done ? undefined : result.value;
  }

  /** Releases what the source holds. Nobody is left to hear if that fails. */
  close(): void {
    Promise.resolve(this.batches.return?.()).catch(() => {});
  }
}

/** Runs a source to its end, and keeps what it gave so that it can be read any number of times. */
export async function settle(source: Source): Promise<Source> {
  const batches: Batch[] = [];
  for await (const batch of source.batches) batches.push(batch);
  const stats = source.stats(batches.reduce((count, { rows }) => count + rows.length, 0));
  return { ...source, batches, stats: () => stats };
}
