/** How a replica's identity, promise and log are kept in the store. */
import type { GroupId, ReplicaId } from '../../paxos/configuration.js';
import { type Ballot, type Entry, Log, type LogBase } from '../../paxos/log.js';
import { invariant } from '../../runtime/invariant.js';
import type { Operation } from '../../storage/engine.js';
import { decodeUint64, encodeUint64 } from '../../storage/key-encoding.js';
import { type Area, type DataSpace, REPLICA_RECORDS, replicaRecordKey } from '../../storage/layout.js';
import { decodeRecord, encodeRecord, encodeShortLived } from '../../storage/records.js';
import type { Store } from '../../storage/store.js';

export interface ReplicaRecord {
  readonly group: GroupId;
  readonly replica: ReplicaId;
  readonly witness: boolean;
  readonly promised: Ballot;
  /** Null once the replica is gone. The record stays, so that a late message cannot bring it back empty. */
  readonly dataId: number | null;
}

export function storeRecord(record: ReplicaRecord): Operation {
  return { key: replicaRecordKey(record.group), value: encodeRecord(record) };
}

export async function loadRecords(store: Store): Promise<ReplicaRecord[]> {
  return (await store.all(REPLICA_RECORDS)).map(({ value }) => decodeRecord(value));
}

/** No entry has index 0, so the base takes its place. */
const BASE_INDEX = 0;

export class LogStore {
  private readonly area: Area;

  constructor(space: DataSpace) {
    this.area = space.area('log');
  }

  async load(store: Store): Promise<Log> {
    const [base, ...entries] = await store.all(this.area.all);
    invariant(base?.key === this.keyOf(BASE_INDEX), 'a log has a base');
    const log = new Log(decodeRecord<LogBase>(base.value));
    for (const { key, value } of entries) {
      invariant(decodeUint64(this.area.suffixOf(key), 0) === log.lastIndex + 1, 'a log has no gap');
      log.append(decodeRecord<Entry>(value));
    }
    return log;
  }

  setBase(base: LogBase): Operation {
    return { key: this.keyOf(BASE_INDEX), value: encodeRecord(base) };
  }

  append(first: number, entries: readonly Entry[]): Operation[] {
    return entries.map((entry, i) => ({ key: this.keyOf(first + i), value: encodeShortLived(entry) }));
  }

  drop(first: number, last: number): Operation[] {
    return Array.from({ length: last - first + 1 }, (_, i) => ({ key: this.keyOf(first + i), value: null }));
  }

  private keyOf(index: number): string {
    return this.area.key(encodeUint64(index));
  }
}
