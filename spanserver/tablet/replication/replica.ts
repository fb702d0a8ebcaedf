/** The driver of one Paxos replica: it carries out effects, and answers nothing before it is durable. */
import { addMicros, END_OF_TIME, EPOCH, type Timestamp } from '../../../timemaster/timestamp.js';
import { type Address, canLead, type Member, type ServerId } from '../../paxos/configuration.js';
import type { Log } from '../../paxos/log.js';
import type { Effect, Message } from '../../paxos/messages.js';
import { Paxos, type PaxosEnvironment } from '../../paxos/paxos.js';
import { HEARTBEAT_TICKS, IDLE_AFTER_TICKS, IDLE_HEARTBEAT_TICKS, LEASE_MICROS } from '../../paxos/timing.js';
import { inBackground } from '../../runtime/concurrency.js';
import type { DataSpace } from '../../storage/layout.js';
import type { TabletEnvironment } from '../environment.js';
import type { ReplicaReport, SafeTimePromise } from '../protocol.js';
import { Tablet } from '../tablet.js';
import type { TabletState } from '../tablet-state.js';
import type { LeaseHorizon } from './lease-horizon.js';
import type { Envelope } from './mail.js';
import { LogStore, type ReplicaRecord, storeRecord } from './replica-store.js';
import { sendSnapshot } from './snapshot-transfer.js';

/** How long news of a chosen entry waits for an accept to ride on, which saves every follower a write. */
const ANNOUNCE_DELAY_MS = 50;
/** Between the first campaigns of a group's replicas, so that one usually wins unopposed. */
const STAGGER_TICKS = 3;

export interface ReplicaHost {
  readonly environment: TabletEnvironment;
  readonly horizon: LeaseHorizon;
  post(server: ServerId, envelope: Envelope): void;
  /** Has the replica flushed soon, along with all others that have work. */
  wake(replica: Replica): void;
  destroy(replica: Replica): void;
}

export interface LoadedReplica {
  readonly record: ReplicaRecord;
  readonly space: DataSpace;
  readonly log: Log;
  readonly leaseVote: Timestamp;
  /** A witness has none. */
  readonly state: TabletState | undefined;
}

function paxosEnvironment({ runtime, time, tuning }: TabletEnvironment): PaxosEnvironment {
  return {
    limits: tuning.logLimits,
    random: () => runtime.random(),
    wantedLeaseEnd() {
      const now = time.tryNow();
      return now ? addMicros(now.earliest, LEASE_MICROS) : EPOCH;
    },
    furthestLeaseVote() {
      const now = time.tryNow();
      return now ? addMicros(now.latest, LEASE_MICROS) : END_OF_TIME;
    },
  };
}

/** Different groups start under different leaders. */
function firstCampaignTicks({ group, replica }: ReplicaRecord, log: Log): number {
  const candidates = log.configuration.members.filter(canLead);
  const rank =
    candidates.findIndex((member) => member.replica === replica) +
    candidates.length -
    (group % (candidates.length || 1));
  return 1 + STAGGER_TICKS * (rank % (candidates.length || 1));
}

export class Replica {
  readonly paxos: Paxos;
  readonly tablet: Tablet | undefined;
  readonly space: DataSpace;
  record: ReplicaRecord;
  private readonly environment: TabletEnvironment;
  private readonly logStore: LogStore;
  /** An applied index, and the store's mark that will show it to be durable. */
  private unsynced: { readonly applied: number; readonly mark: number } | undefined;
  private announceScheduled = false;
  private seenChosen = 0;
  private idleTicks = 0;
  private stopped = false;

  constructor(
    private readonly host: ReplicaHost,
    { record, space, log, leaseVote, state }: LoadedReplica,
  ) {
    this.environment = host.environment;
    this.record = record;
    this.space = space;
    this.logStore = new LogStore(space);
    const self = { replica: record.replica, server: this.environment.rpc.self };
    const stored = { promised: record.promised, log, leaseVote, applied: state?.applied ?? log.base.index };
    this.paxos = new Paxos(self, stored, paxosEnvironment(this.environment), firstCampaignTicks(record, log));
    this.tablet = state && new Tablet(record.group, this.environment, state, this.paxos, this.wake);
  }

  receive(from: Address, message: Message, promise?: SafeTimePromise): void {
    if (this.stopped) return;
    this.paxos.receive(from, message);
    if (promise) this.tablet?.reader.safeTime.add(promise);
    this.wake();
  }

  tick(count: number, nowMs: number): void {
    const heartbeat = count % (++this.idleTicks > IDLE_AFTER_TICKS ? IDLE_HEARTBEAT_TICKS : HEARTBEAT_TICKS) === 0;
    this.paxos.tick(heartbeat);
    this.tablet?.tick();
    if (heartbeat) {
      this.trackDurability();
      this.tablet?.tidy(count, nowMs);
    }
    if (this.paxos.hasEffects || (heartbeat && this.paxos.leader)) this.flush();
  }

  report(): ReplicaReport {
    const { paxos, tablet } = this;
    const holdings = tablet?.state.holdings;
    const leadership = tablet?.leadership;
    const leading = leadership && {
      serving: leadership.term.lease.held,
      caughtUp: leadership.caughtUp,
      awaitedCoordinators: [...new Set([...tablet.state.prepared.values()].map(({ coordinator }) => coordinator))],
      oldestLockHolders: leadership.locks.oldest(),
    };
    return {
      group: this.record.group,
      server: paxos.self.server,
      replica: this.record.replica,
      ballot: paxos.promised,
      leader: paxos.leaderServer,
      members: paxos.log.configuration.members,
      applied: tablet?.state.applied ?? paxos.chosen,
      safeTime: tablet?.reader.safeTime.value ?? EPOCH,
      spans: holdings?.spans ?? [],
      unowned: holdings ? [...holdings.orphans, ...holdings.imports.values()] : [],
      ...(leading && { leading }),
    };
  }

  /** Takes effect at once, and resolves when it will write nothing more. */
  async stop(): Promise<void> {
    this.stopped = true;
    await this.tablet?.stop();
  }

  private readonly wake = (): void => {
    this.tablet?.followRole();
    this.host.wake(this);
  };

  flush(): void {
    if (this.stopped) return;
    for (const effect of this.paxos.takeEffects()) if (!this.stopped) this.carryOut(effect);
    this.tablet?.advance();
    if (this.paxos.chosen === this.seenChosen) return;
    this.seenChosen = this.paxos.chosen;
    this.idleTicks = 0;
    if (this.paxos.leader) this.scheduleAnnouncement();
  }

  private carryOut(effect: Effect): void {
    const { store } = this.environment;
    switch (effect.kind) {
      case 'send':
        if (!effect.afterSync) return this.send(effect.to, effect.message);
        return store.afterDurableWrites(() => this.send(effect.to, effect.message));
      case 'store-promise':
        this.record = { ...this.record, promised: effect.ballot };
        return void store.writeDurably([storeRecord(this.record)]);
      case 'store-lease-vote':
        return this.host.horizon.cover(effect.until);
      case 'store-entries':
        return void store.writeDurably(this.logStore.append(effect.first, effect.entries));
      case 'drop-entries':
        return void store.write([...this.logStore.drop(effect.first, effect.last), this.logStore.setBase(effect.base)]);
      case 'send-snapshot':
        return inBackground(this.environment.runtime, this.catchUpBySnapshot(effect.to));
      case 'destroy':
        return this.host.destroy(this);
    }
  }

  private send(to: Address, message: Message): void {
    const { self } = this.paxos;
    if (to.replica === self.replica) return this.receive(self, message);
    const promise =
      message.kind === 'accept' && message.entries.length === 0 ? this.tablet?.promiseThePast() : undefined;
    this.host.post(to.server, { group: this.record.group, from: self.replica, to: to.replica, message, promise });
  }

  private scheduleAnnouncement(): void {
    if (this.announceScheduled) return;
    this.announceScheduled = true;
    this.environment.runtime.after(ANNOUNCE_DELAY_MS, () => {
      this.announceScheduled = false;
      this.paxos.leader?.announceChosen();
      this.flush();
    });
  }

  /** Applying is not synced. Some later write always is: the lease horizon's, at the least. */
  private trackDurability(): void {
    const { store } = this.environment;
    if (this.unsynced && !store.isDurable(this.unsynced.mark)) return;
    if (this.unsynced) this.paxos.noteDurablyApplied(this.unsynced.applied);
    const applied = this.tablet?.state.applied ?? this.paxos.chosen;
    if (applied !== this.unsynced?.applied) this.unsynced = { applied, mark: store.mark() };
  }

  private async catchUpBySnapshot(member: Member): Promise<void> {
    const { leader } = this.paxos;
    let index: number | undefined;
    try {
      if (this.tablet) index = await sendSnapshot(this.tablet, this.space, this.paxos.log, member);
    } finally {
      leader?.snapshotEnded(member, index);
      this.wake();
    }
  }
}
