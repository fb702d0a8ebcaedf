/**
 * Where things are in a store.
 *
 *     s <name>                  the server's own records
 *     r <group>                 which replica of a group is here, its data id and its promise
 *     d <data id> <area> ...    everything else about one replica
 *
 * A replica's keys start with its data id, so a snapshot can load beside the data that it will replace.
 */
import type { Operation } from './engine.js';
import { decodeUint32, encodeUint32 } from './key-encoding.js';
import { type Key, type KeyRange, keyAfter, prefixEnd, prefixRange } from './key-range.js';

/** Raised by any change to keys, records or log entries that an older release could not read. */
export const STORE_FORMAT = 1;

export const IDENTITY_KEY: Key = 'sidentity';
export const LEASE_HORIZON_KEY: Key = 'slease-horizon';
export const TIME_MODE_KEY: Key = 'stime-mode';
export const BOOTSTRAP_PLAN_KEY: Key = 'sbootstrap-plan';
export const PROGRESS_KEY: Key = 'sprogress';

export const REPLICA_RECORDS: KeyRange = prefixRange('r');

export function replicaRecordKey(group: number): Key {
  return `r${encodeUint32(group)}`;
}

export const ALL_DATA: KeyRange = prefixRange('d');

export function dataIdOf(key: Key): number {
  return decodeUint32(key, 1);
}

const AREAS = { garbage: 'g', history: 'h', state: 'm', newest: 'n', outcomes: 'o', samples: 's', log: 'z' } as const;

const AREA_AT = 'd'.length + encodeUint32(0).length;

/** Whether a stored key is that of some row's newest version. */
export function isNewestVersion(key: Key): boolean {
  return key[AREA_AT] === AREAS.newest && key[0] === 'd';
}

/** One kind of key of one replica. */
export class Area {
  constructor(readonly prefix: Key) {}

  key(suffix: Key): Key {
    return this.prefix + suffix;
  }

  suffixOf(key: Key): Key {
    return key.slice(this.prefix.length);
  }

  range({ start, end }: KeyRange): KeyRange {
    return { start: this.key(start || '\x00'), end: this.key(end) };
  }

  get all(): KeyRange {
    return { start: keyAfter(this.prefix), end: prefixEnd(this.prefix) };
  }
}

export class DataSpace {
  readonly prefix: Key;

  constructor(readonly id: number) {
    this.prefix = `d${encodeUint32(id)}`;
  }

  area(name: keyof typeof AREAS): Area {
    return new Area(this.prefix + AREAS[name]);
  }

  get all(): KeyRange {
    return prefixRange(this.prefix);
  }

  /** What a snapshot holds: all but the log. */
  get applied(): KeyRange {
    return { start: this.prefix, end: this.prefix + AREAS.log };
  }

  /**
   * A key at the head of each area. An iterator finds its end by reading the next live key, and without these would
   * wade through the deleted keys that start a log or a queue.
   */
  fences(): Operation[] {
    return Object.values(AREAS).map((area) => ({ key: this.prefix + area, value: new Uint8Array() }));
  }
}
