/** PartitionRead and PartitionQuery: cuts a snapshot read where its group changes, and by size within a group. */
import type { Span } from '../../location/span-map.js';
import type { Cancellation } from '../../runtime/cancellation.js';
import { StatusError } from '../../runtime/status.js';
import type { Spanserver } from '../../spanserver.js';
import { END_OF_KEYS, type Key, type KeyRange, overlapsAny, pointRange } from '../../storage/key-range.js';
import type { Sample } from '../../storage/size-samples.js';
import { SURVEY } from '../../tablet/protocol.js';
import type { PartitionRequest } from '../protocol/data-messages.js';

const DEFAULT_PARTITION_BYTES = 64 * 1024 * 1024;
const MAX_PARTITIONS = 10_000;

/** The partitions tile all keys, so each row is in exactly one however the rows move. `ranges` lie in one tree. */
export async function partitionRanges(
  server: Spanserver,
  ranges: readonly KeyRange[],
  options: PartitionRequest['partitionOptions'],
  cancellation: Cancellation,
): Promise<KeyRange[]> {
  const { partitionSizeBytes = 0n, maxPartitions = 0n } = options ?? {};
  if (partitionSizeBytes < 0n || maxPartitions < 0n) {
    throw new StatusError('INVALID_ARGUMENT', 'partition_size_bytes and max_partitions may not be negative.');
  }
  const targetBytes = Number(partitionSizeBytes) || DEFAULT_PARTITION_BYTES;
  const starts: Key[] = [];
  for (const span of await spansOf(server, ranges, cancellation)) {
    starts.push(span.start, ...cutsBySize(await samplesOf(server, span, cancellation), ranges, targetBytes));
  }
  const stride = Math.ceil(starts.length / Math.min(Number(maxPartitions) || MAX_PARTITIONS, MAX_PARTITIONS));
  const cuts = starts.filter((_, i) => i > 0 && i % stride === 0);
  return ['', ...cuts].map((start, i) => ({ start, end: cuts[i] ?? END_OF_KEYS }));
}

async function spansOf(
  { locator }: Spanserver,
  ranges: readonly KeyRange[],
  cancellation: Cancellation,
): Promise<Span[]> {
  const [first, last] = [ranges[0], ranges.at(-1)];
  const spans = first && last ? await locator.split([{ start: first.start, end: last.end }], cancellation) : [];
  return spans.filter((span) => overlapsAny(ranges, span));
}

/** Sizes are only hints, so a span that cannot be surveyed stays whole. */
async function samplesOf(
  { router }: Spanserver,
  { group, start, end }: Span,
  cancellation: Cancellation,
): Promise<readonly Sample[]> {
  const [survey] = await router.callLeader(SURVEY, { group, ranges: [{ start, end }] }, cancellation).catch(() => []);
  cancellation.throwIfCancelled();
  return survey?.sizeSamples ?? [];
}

function cutsBySize(samples: readonly Sample[], ranges: readonly KeyRange[], targetBytes: number): Key[] {
  const cuts: Key[] = [];
  let bytes = 0;
  for (const { key, weight } of samples.filter((sample) => overlapsAny(ranges, pointRange(sample.key)))) {
    if (bytes >= targetBytes) {
      cuts.push(key);
      bytes = 0;
    }
    bytes += weight;
  }
  return cuts;
}
