/**
 * Draws values from bit-reversed sequences. A server reserves a block of counters in a transaction of its own, so
 * users' transactions never contend on a sequence, and a crash or a rollback only leaves a gap.
 */
import { LRUCache } from 'lru-cache';
import { hasDetail, StatusError } from '../runtime/status.js';
import { treePrefix } from '../storage/key-encoding.js';
import { staleSchema } from '../tablet/protocol.js';
import type { Reader, ReadOptions } from '../transaction/access.js';
import type { DatabaseVersion } from '../transaction/catalog.js';
import type { Host } from './host.js';
import type { Sequence } from './objects.js';
import type { SequenceSource } from './sql-compiler.js';
import { asBuffer } from './values/bytes.js';
import { MAX_INT64 } from './values/integer.js';

const BLOCK_SIZE = 1_000n;
const MAX_CACHED_BLOCKS = 10_000;
/** A skip range that swallows this many blocks in a row leaves next to nothing to draw. */
const MAX_SKIPPED_BLOCKS = 20;
const COUNTER_BITS = 63;

/** The counters after `used`, up to and including `last`, are this server's. */
interface Block {
  used: bigint;
  last: bigint;
  reserving?: Promise<void> | undefined;
}

export class SequenceCounters {
  private readonly blocks = new LRUCache<string, Block>({ max: MAX_CACHED_BLOCKS });

  constructor(private readonly host: Host) {}

  sourceFor(version: DatabaseVersion): SequenceSource {
    return {
      next: (sequence) => take(this.blockOf(version, sequence), sequence) ?? this.takeAfterReserving(version, sequence),
      state: (sequence) =>
        this.inNewestVersion(version, sequence, (newest) =>
          readCounter(this.host.transactions.snapshot(newest), newest, sequence),
        ),
    };
  }

  private blockOf({ database }: DatabaseVersion, { id }: Sequence): Block {
    const key = `${database}/${id}`;
    let block = this.blocks.get(key);
    if (!block) {
      block = { used: 0n, last: 0n };
      this.blocks.set(key, block);
    }
    return block;
  }

  private async takeAfterReserving(version: DatabaseVersion, sequence: Sequence): Promise<bigint> {
    const block = this.blockOf(version, sequence);
    for (let reserved = 0; reserved < MAX_SKIPPED_BLOCKS; ) {
      if (!block.reserving) reserved++;
      block.reserving ??= this.reserve(version, sequence, block).finally(() => {
        block.reserving = undefined;
      });
      await block.reserving;
      const value = take(block, sequence);
      if (value !== undefined) return value;
    }
    throw new StatusError('FAILED_PRECONDITION', `Sequence ${sequence.name} finds no value outside its skip range.`);
  }

  private async reserve(version: DatabaseVersion, sequence: Sequence, block: Block): Promise<void> {
    const { result } = await this.inNewestVersion(version, sequence, (newest) =>
      this.host.transactions.run(newest, async (transaction) => {
        const stored = await readCounter(transaction, newest, sequence, { intent: 'update' });
        const used = stored ?? BigInt(sequence.startCounter ?? 1) - 1n;
        if (used === MAX_INT64) throw new StatusError('FAILED_PRECONDITION', `Sequence ${sequence.name} is exhausted.`);
        const last = used + BLOCK_SIZE < MAX_INT64 ? used + BLOCK_SIZE : MAX_INT64;
        const value = Buffer.alloc(BigInt64Array.BYTES_PER_ELEMENT);
        value.writeBigInt64BE(last);
        transaction.write({ key: treePrefix(newest.database, sequence.id), value });
        return { used, last };
      }),
    );
    Object.assign(block, result);
  }

  /** The caller's version may have been superseded, which matters here only if the sequence has gone with it. */
  private async inNewestVersion<T>(
    known: DatabaseVersion,
    sequence: Sequence,
    work: (newest: DatabaseVersion) => Promise<T>,
  ): Promise<T> {
    try {
      return await work(known);
    } catch (error) {
      if (!hasDetail(error, 'stale-schema')) throw error;
      const newest = await this.host.catalog.latest(known.name);
      if (newest?.database !== known.database || !newest.trees.includes(sequence.id)) throw staleSchema();
      return work(newest);
    }
  }
}

/** The last counter that any server has reserved. */
async function readCounter(
  reader: Reader,
  { database }: DatabaseVersion,
  { id }: Sequence,
  options?: ReadOptions,
): Promise<bigint | null> {
  const [value] = await reader.get([treePrefix(database, id)], options);
  return value ? asBuffer(value).readBigInt64BE() : null;
}

function take(block: Block, { skipRange }: Sequence): bigint | undefined {
  while (block.used < block.last) {
    const value = bitReversed(++block.used);
    if (!skipRange || value < BigInt(skipRange.min) || value > BigInt(skipRange.max)) return value;
  }
  return undefined;
}

/** Spreads consecutive counters over all positive keys, so that inserts do not pile up on one span. */
function bitReversed(counter: bigint): bigint {
  return BigInt(`0b${[...counter.toString(2)].reverse().join('').padEnd(COUNTER_BITS, '0')}`);
}
