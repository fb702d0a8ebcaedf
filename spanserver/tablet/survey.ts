import type { KeyRange } from '../storage/key-range.js';
import type { Sample } from '../storage/size-samples.js';
import type { Versions } from '../storage/versions.js';
import type { LoadSamples } from './load-samples.js';
import type { SpanSurvey } from './protocol.js';

const MAX_SAMPLES = 32;
/** With fewer stored samples than this a span is small enough to measure exactly. */
const ENOUGH_SAMPLES = 4;

const totalOf = (samples: readonly Sample[]): number => samples.reduce((sum, { weight }) => sum + weight, 0);

export async function surveySpan(versions: Versions, load: LoadSamples, range: KeyRange): Promise<SpanSurvey> {
  const sampled = await versions.sizes.within(range);
  const sizes = sampled.length >= ENOUGH_SAMPLES ? sampled : await exactSizes(versions, range);
  const requests = load.within(range);
  return {
    bytes: totalOf(sizes),
    requestsPerSecond: totalOf(requests),
    sizeSamples: thin(sizes),
    loadSamples: thin(requests),
  };
}

async function exactSizes(versions: Versions, range: KeyRange): Promise<Sample[]> {
  const sizes: Sample[] = [];
  for await (const page of versions.latestIn([range])) {
    for (const { key, value } of page) if (value) sizes.push({ key, weight: key.length + value.length });
  }
  return sizes;
}

/** Each kept key carries the weight from itself up to the next. */
function thin(samples: readonly Sample[]): Sample[] {
  const share = totalOf(samples) / MAX_SAMPLES;
  const kept: Sample[] = [];
  for (const sample of samples) {
    const last = kept.at(-1);
    if (last && last.weight < share) kept[kept.length - 1] = { key: last.key, weight: last.weight + sample.weight };
    else kept.push(sample);
  }
  return kept;
}
