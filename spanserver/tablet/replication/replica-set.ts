/** The replicas on one server: loading them, making and removing them, and passing them ticks and messages. */
import { EPOCH, MICROS_PER_SECOND } from '../../../timemaster/timestamp.js';
import {
  foundingConfiguration,
  type GroupId,
  type Member,
  memberOn,
  type ServerId,
} from '../../paxos/configuration.js';
import { Log, type LogBase } from '../../paxos/log.js';
import { noReplicaYet } from '../../paxos/messages.js';
import { IDLE_HEARTBEAT_TICKS, TICK_MS } from '../../paxos/timing.js';
import { inBackground } from '../../runtime/concurrency.js';
import { every, type Timer } from '../../runtime/runtime.js';
import { StatusError } from '../../runtime/status.js';
import { databaseRange } from '../../storage/key-encoding.js';
import { ALL_DATA, DataSpace, dataIdOf } from '../../storage/layout.js';
import type { StoredRow } from '../../storage/write.js';
import { ROOT_GROUP, SYSTEM_DATABASE } from '../commands.js';
import type { TabletEnvironment } from '../environment.js';
import type { StoredHoldings } from '../holdings.js';
import { TabletState } from '../tablet-state.js';
import type { LeaseHorizon } from './lease-horizon.js';
import { type Envelope, Mail } from './mail.js';
import { Replica, type ReplicaHost } from './replica.js';
import { LogStore, loadRecords, type ReplicaRecord, storeRecord } from './replica-store.js';
import { SNAPSHOT_CHUNK, SnapshotReceiver } from './snapshot-transfer.js';

/** The root answers for schemas of the past, so it keeps its history longer than any database may. */
export const ROOT_RETENTION_MICROS = 8 * 24 * 3600 * MICROS_PER_SECOND;

/** A busy server's ticks come late, while its followers' come on time. */
const OVERDUE_MS = (IDLE_HEARTBEAT_TICKS + 1) * TICK_MS;

const ROOT_HOLDINGS: StoredHoldings = {
  spans: [databaseRange(SYSTEM_DATABASE)],
  orphans: [],
  imports: [],
  lineages: [
    { database: SYSTEM_DATABASE, versions: [], retentionMicros: ROOT_RETENTION_MICROS, collectedBefore: EPOCH },
  ],
};

export class ReplicaSet implements ReplicaHost {
  private readonly replicas = new Map<GroupId, Replica>();
  private readonly removed = new Map<GroupId, ReplicaRecord>();
  private readonly snapshots: SnapshotReceiver;
  private readonly mail: Mail;
  private readonly awake = new Set<Replica>();
  private flushScheduled = false;
  private nextDataId = 1;
  private ticks = 0;
  private lastBeatMs = 0;
  private ticker: Timer | undefined;

  constructor(
    readonly environment: TabletEnvironment,
    readonly horizon: LeaseHorizon,
  ) {
    this.mail = new Mail(environment.rpc);
    this.snapshots = new SnapshotReceiver(environment.store, {
      allocate: () => this.allocate(),
      discard: (space) => this.discard(space),
      install: ({ group, member, base }, space) => this.install(group, member, base, space),
    });
  }

  async start(): Promise<void> {
    const { store, rpc, runtime, room } = this.environment;
    const records = await loadRecords(store);
    await Promise.all(records.map((record) => this.load(record)));
    await this.discardUnusedData(new Set(records.map(({ dataId }) => dataId)));
    this.mail.listen((server, envelope) => this.deliver(server, envelope));
    rpc.handle(SNAPSHOT_CHUNK, (chunk) => {
      room.requireAt(chunk.group, [chunk.member]);
      return this.snapshots.receive(chunk);
    });
    this.ticker = every(runtime, TICK_MS, () => this.tick());
  }

  async stop(): Promise<void> {
    this.ticker?.cancel();
    await Promise.all(this.all().map((replica) => replica.stop()));
  }

  get(group: GroupId): Replica | undefined {
    return this.replicas.get(group);
  }

  all(): Replica[] {
    return [...this.replicas.values()];
  }

  /** The disk is nearly full and the group can do without the replica, which takes no entries until there is room. */
  sitsOut({ record, paxos }: Replica): boolean {
    const { room } = this.environment;
    return room.isShort && room.sitsOut(record.group, paxos.log.configuration);
  }

  /** Makes this server's replica of a new group. It does nothing if the server has ever had one. */
  async found(
    group: GroupId,
    founders: readonly Pick<Member, 'server' | 'role'>[],
    rootRows: readonly StoredRow[] = [],
  ): Promise<void> {
    const configuration = foundingConfiguration(founders);
    const member = memberOn(configuration, this.environment.rpc.self);
    if (!member || this.replicas.has(group) || this.removed.has(group)) return;
    const space = this.allocate();
    if (group === ROOT_GROUP) await TabletState.found(this.environment.store, space, ROOT_HOLDINGS, rootRows);
    await this.install(group, member, { index: 0, ballot: 0, configuration }, space);
  }

  retire(group: GroupId): void {
    const replica = this.replicas.get(group);
    // One that no leader speaks to may have slept through the moves that emptied the group.
    if (replica?.paxos.leaderServer !== undefined && replica.tablet?.state.holdings.spans.length) {
      throw new StatusError('FAILED_PRECONDITION', `Group ${group} still owns data.`);
    }
    if (replica) this.destroy(replica);
    this.markRemoved({ group, replica: Number.MAX_SAFE_INTEGER, witness: false, promised: 0, dataId: null });
  }

  /** If heartbeats are overdue, has every leader here post one. Returns whether it did. */
  beatIfOverdue(): boolean {
    const nowMs = this.environment.runtime.monotonicMs();
    if (nowMs - this.lastBeatMs < OVERDUE_MS) return false;
    this.lastBeatMs = nowMs;
    for (const replica of this.replicas.values()) {
      replica.paxos.leader?.beat();
      replica.flush();
    }
    this.mail.flush();
    return true;
  }

  post(server: ServerId, envelope: Envelope): void {
    this.mail.post(server, envelope);
    this.scheduleFlush();
  }

  wake(replica: Replica): void {
    this.awake.add(replica);
    this.scheduleFlush();
  }

  destroy(replica: Replica): void {
    this.markRemoved({ ...replica.record, dataId: null });
    this.replicas.delete(replica.record.group);
    this.stopAndDiscard(replica);
    this.environment.runtime.log.info({ group: replica.record.group }, 'removed a replica');
  }

  private async load(record: ReplicaRecord): Promise<void> {
    const { store } = this.environment;
    if (record.dataId === null) return void this.removed.set(record.group, record);
    const space = new DataSpace(record.dataId);
    const state = record.witness ? undefined : await TabletState.load(store, space);
    const log = await new LogStore(space).load(store);
    this.replicas.set(record.group, new Replica(this, { record, space, log, state, leaseVote: this.horizon.atStart }));
  }

  /** Makes `space` the replica's data, by one write. A replica that it replaces passes on its promise and its vote. */
  private async install(group: GroupId, member: Member, base: LogBase, space: DataSpace): Promise<void> {
    const { store } = this.environment;
    const witness = member.role === 'witness';
    const state = witness ? undefined : await TabletState.load(store, space);
    const existing = this.replicas.get(group);
    const same = existing?.record.replica === member.replica ? existing : undefined;
    const newestHere = (existing?.record ?? this.removed.get(group))?.replica ?? 0;
    if (same ? !same.paxos.needsSnapshot(base) : member.replica <= newestHere) return this.discard(space);

    const promised = Math.max(base.ballot, same?.paxos.promised ?? 0);
    const leaseVote = same?.paxos.leaseVote ?? EPOCH;
    const record = { group, replica: member.replica, witness, promised, dataId: space.id };
    this.horizon.cover(leaseVote);
    const switched = store.writeDurably([...space.fences(), new LogStore(space).setBase(base), storeRecord(record)]);
    if (existing) this.stopAndDiscard(existing);
    this.removed.delete(group);
    this.replicas.set(group, new Replica(this, { record, space, log: new Log(base), state, leaseVote }));
    await switched;
  }

  private deliver(server: ServerId, { group, from, to, message, promise }: Envelope): void {
    const replica = this.replicas.get(group);
    if (replica?.record.replica === to) {
      if (message.kind === 'accept' && this.sitsOut(replica)) return;
      return replica.receive({ replica: from, server }, message, promise);
    }
    const newestHere = (replica?.record ?? this.removed.get(group))?.replica ?? 0;
    if (message.kind === 'accept' && to > newestHere) {
      this.post(server, { group, from: to, to: from, message: noReplicaYet(message) });
    }
  }

  private scheduleFlush(): void {
    if (this.flushScheduled) return;
    this.flushScheduled = true;
    this.environment.runtime.soon(() => {
      // A replica that a flush wakes again is added behind the others, and so is flushed in this same pass.
      for (const replica of this.awake) {
        this.awake.delete(replica);
        replica.flush();
      }
      this.mail.flush();
      this.flushScheduled = false;
    });
  }

  private tick(): void {
    const nowMs = this.environment.runtime.monotonicMs();
    this.ticks++;
    if (this.ticks % IDLE_HEARTBEAT_TICKS === 0) this.lastBeatMs = nowMs;
    for (const replica of this.replicas.values()) replica.tick(this.ticks, nowMs);
    this.beatIfOverdue();
    this.snapshots.tick();
    if (this.environment.room.isShort) this.giveWay();
  }

  private giveWay(): void {
    for (const replica of this.replicas.values()) {
      const leadership = replica.tablet?.leadership;
      if (leadership && this.sitsOut(replica)) inBackground(this.environment.runtime, leadership.giveWay());
    }
  }

  private markRemoved(record: ReplicaRecord): void {
    this.removed.set(record.group, record);
    void this.environment.store.writeDurably([storeRecord(record)]);
  }

  private allocate(): DataSpace {
    return new DataSpace(this.nextDataId++);
  }

  private stopAndDiscard(replica: Replica): void {
    inBackground(
      this.environment.runtime,
      replica.stop().then(() => this.discard(replica.space)),
    );
  }

  private discard(space: DataSpace): void {
    inBackground(this.environment.runtime, this.environment.store.clear(space.all));
  }

  /** A crash leaves behind half-loaded snapshots and half-erased replicas. */
  private async discardUnusedData(used: ReadonlySet<number | null>): Promise<void> {
    const { store } = this.environment;
    for (let row = await store.first(ALL_DATA); row; ) {
      const space = new DataSpace(dataIdOf(row.key));
      this.nextDataId = space.id + 1;
      if (!used.has(space.id)) this.discard(space);
      row = await store.first({ start: space.all.end, end: ALL_DATA.end });
    }
  }
}
