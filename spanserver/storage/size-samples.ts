import type { Operation } from './engine.js';
import { hashKey, type Key, type KeyRange } from './key-range.js';
import type { Area, DataSpace } from './layout.js';
import { decodeRecord, encodeRecord } from './records.js';
import type { Store } from './store.js';

/** One row is sampled for about this many bytes. It is part of the format. */
export const SAMPLE_BYTES = 64 * 1024;

/** A key that stands for `weight` of something: bytes, or requests a second. */
export interface Sample {
  readonly key: Key;
  readonly weight: number;
}

/**
 * Tells the size of any key range, and where to cut it, without reading its rows. A row is sampled with a chance in
 * proportion to its size, decided by its key's hash, so that every replica agrees and an update knows what to remove.
 */
export class SizeSamples {
  private readonly area: Area;

  constructor(
    private readonly store: Store,
    space: DataSpace,
  ) {
    this.area = space.area('samples');
  }

  update(key: Key, before: Uint8Array | null | undefined, after: Uint8Array | null): Operation[] {
    const threshold = (hashKey(key) / 2 ** 32) * SAMPLE_BYTES - key.length;
    if (after && after.length > threshold) {
      return [{ key: this.area.key(key), value: encodeRecord(Math.max(SAMPLE_BYTES, key.length + after.length)) }];
    }
    return before && before.length > threshold ? [{ key: this.area.key(key), value: null }] : [];
  }

  async within(range: KeyRange): Promise<Sample[]> {
    const rows = await this.store.all(this.area.range(range));
    return rows.map(({ key, value }) => ({ key: this.area.suffixOf(key), weight: decodeRecord<number>(value) }));
  }
}
