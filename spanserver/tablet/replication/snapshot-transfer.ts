/** Streams a replica's applied state to a member whose log cannot be caught up. */
import type { GroupId, Member } from '../../paxos/configuration.js';
import type { Log, LogBase } from '../../paxos/log.js';
import { method } from '../../runtime/rpc.js';
import { randomId } from '../../runtime/runtime.js';
import { StatusError } from '../../runtime/status.js';
import type { DataSpace } from '../../storage/layout.js';
import type { Store } from '../../storage/store.js';
import type { StoredRow } from '../../storage/write.js';
import type { TabletParts } from '../term.js';

const CHUNK_BYTES = 1024 * 1024;
/** A transfer that has been silent for ten seconds is thrown away. */
const ABANDONED_TICKS = 80;
const MAX_INCOMING = 32;

export interface SnapshotChunk {
  readonly transfer: string;
  readonly sequence: number;
  readonly group: GroupId;
  readonly member: Member;
  readonly base: LogBase;
  /** Keys are without the data id. */
  readonly rows: readonly StoredRow[];
  readonly last: boolean;
}

export const SNAPSHOT_CHUNK = method<SnapshotChunk>('snapshot-chunk');

/** Returns the log index that the snapshot stands for. A witness gets only that. */
export async function sendSnapshot(tablet: TabletParts, space: DataSpace, log: Log, member: Member): Promise<number> {
  const { store, rpc, runtime, room } = tablet.environment;
  room.requireAt(tablet.group, [member]);
  const { cursor, base } = await tablet.applier.exclusively(async () => ({
    cursor: store.cursor(space.applied),
    base: log.baseAt(tablet.state.applied),
  }));
  const header = { transfer: randomId(runtime, 12), group: tablet.group, member, base };
  try {
    for (let sequence = 0, last = false; !last; sequence++) {
      const rows: StoredRow[] = [];
      for (let bytes = 0; bytes < CHUNK_BYTES && !last; ) {
        const page = member.role === 'witness' ? [] : await cursor.next();
        last = page.length === 0;
        for (const { key, value } of page) {
          rows.push({ key: key.slice(space.prefix.length), value });
          bytes += key.length + value.length;
        }
      }
      await rpc.call(member.server, SNAPSHOT_CHUNK, { ...header, sequence, rows, last });
    }
    return base.index;
  } finally {
    cursor.close();
  }
}

export interface SnapshotSink {
  allocate(): DataSpace;
  discard(space: DataSpace): void;
  /** Switches the loaded space in, or discards it. */
  install(chunk: SnapshotChunk, space: DataSpace): Promise<void>;
}

/** Loads snapshots under fresh data ids, beside the data that they will replace. */
export class SnapshotReceiver {
  private readonly incoming = new Map<string, { readonly space: DataSpace; silentTicks: number }>();

  constructor(
    private readonly store: Store,
    private readonly sink: SnapshotSink,
  ) {}

  async receive(chunk: SnapshotChunk): Promise<void> {
    if (chunk.sequence === 0 && this.incoming.size < MAX_INCOMING) {
      this.incoming.set(chunk.transfer, { space: this.sink.allocate(), silentTicks: 0 });
    }
    const transfer = this.incoming.get(chunk.transfer);
    if (!transfer) throw new StatusError('UNAVAILABLE', 'The server is not taking this snapshot.');
    const { space } = transfer;
    transfer.silentTicks = 0;
    if (chunk.last) this.incoming.delete(chunk.transfer);
    await this.store.write(chunk.rows.map(({ key, value }) => ({ key: space.prefix + key, value })));
    if (chunk.last) await this.sink.install(chunk, space);
  }

  tick(): void {
    for (const [id, transfer] of this.incoming) {
      if (++transfer.silentTicks <= ABANDONED_TICKS) continue;
      this.incoming.delete(id);
      this.sink.discard(transfer.space);
    }
  }
}
