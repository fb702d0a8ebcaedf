/** One group's rows on one server: its applied state, its reads and, while its replica leads, its transactions. */
import type { Timestamp } from '../../timemaster/timestamp.js';
import type { GroupId } from '../paxos/configuration.js';
import type { Paxos } from '../paxos/paxos.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { oneAtATime, Signal } from '../runtime/concurrency.js';
import { waitUntilReached } from '../runtime/time-waits.js';
import type { Version } from '../storage/versions.js';
import { Applier } from './applier.js';
import { Collector } from './collector.js';
import type { TabletEnvironment } from './environment.js';
import { Leadership } from './leadership.js';
import { LoadSamples } from './load-samples.js';
import { purgeOrphans } from './movedir/purge.js';
import { notServing, type SafeTimePromise } from './protocol.js';
import { SnapshotReader } from './snapshot-reader.js';
import type { TabletState } from './tablet-state.js';
import { type TabletParts, Term } from './term.js';

export class Tablet implements TabletParts {
  readonly applier: Applier;
  readonly collector: Collector;
  readonly load: LoadSamples;
  readonly reader: SnapshotReader;
  private readonly progress = new Signal();
  private readonly collect: () => void;
  private readonly purge: () => void;
  private current: Leadership | undefined;
  private seenBallot = 0;
  private collectionRound: number | undefined;
  private stopped = false;

  constructor(
    readonly group: GroupId,
    readonly environment: TabletEnvironment,
    readonly state: TabletState,
    private readonly paxos: Paxos,
    readonly wake: () => void,
  ) {
    this.applier = new Applier(environment.runtime, paxos, state, (versions) => this.onStored(versions));
    this.collector = new Collector(environment, state, this.applier);
    this.load = new LoadSamples(environment.runtime);
    this.collect = oneAtATime(environment.runtime, () => this.collector.collect());
    this.purge = oneAtATime(environment.runtime, () => purgeOrphans(this));
    this.reader = new SnapshotReader(this, paxos, {
      progress: this.progress,
      lease: () => this.leadership?.term.lease,
      requireRunning: () => {
        if (this.stopped) throw notServing('The replica has been replaced.');
      },
    });
  }

  get leadership(): Leadership | undefined {
    this.followRole();
    return this.current;
  }

  requireLeadership(): Leadership {
    const { leadership } = this;
    if (!leadership) throw notServing('The group has no leader that is ready.', this.paxos.leaderServer);
    return leadership;
  }

  /** Ends or begins a term to match Paxos. It runs after every event that could change the role. */
  followRole(): void {
    const leader = this.stopped ? undefined : this.paxos.leader;
    if (this.current && this.current.term.leader !== leader) {
      const ending = this.current;
      this.current = undefined;
      ending.end();
      this.applier.abandonProposalsAfter(this.paxos.chosen);
    }
    if (!this.current && leader && this.state.applied >= leader.firstIndex) {
      this.current = new Leadership(new Term(this, leader), this.paxos, this.progress);
      this.environment.observer.elected();
      this.environment.runtime.log.debug({ group: this.group, ballot: leader.ballot }, 'leading');
    }
    if (this.seenBallot !== this.paxos.promised) this.reader.safeTime.dropWaiting();
    this.seenBallot = this.paxos.promised;
  }

  /** Paxos may have moved on, and its effects have been carried out. */
  advance(): void {
    this.applier.catchUp(this.paxos.chosen);
    if (this.current?.term.handingOver) this.progress.notify();
  }

  tick(): void {
    if (this.current) this.leadership?.tick();
  }

  /** What can wait for a heartbeat. Most ticks of most groups have nothing else to do, and stay cheap this way. */
  tidy(tickCount: number, nowMs: number): void {
    if (this.state.holdings.orphans.length > 0) this.purge();
    this.load.roll(nowMs);
    this.progress.notify();
    // Offset by the group's id, so that groups take turns.
    const round = Math.floor((tickCount + this.group) / this.environment.tuning.collectEveryTicks);
    if (round !== (this.collectionRound ?? round)) this.collect();
    this.collectionRound = round;
  }

  /** Answers once the promise is of use: its index is chosen, and the followers have been told. */
  async promise(timestamp: Timestamp, cancellation: Cancellation): Promise<SafeTimePromise> {
    await waitUntilReached(this.environment, timestamp, cancellation);
    const { term } = this.requireLeadership();
    const promise = term.lease.promise(timestamp);
    if (this.state.applied < promise.index) this.applier.hurry();
    while (this.state.applied < promise.index && !term.ended) await this.progress.wait(cancellation);
    if (!term.ended) term.leader.announceChosen();
    this.wake();
    return promise;
  }

  /** Rides on heartbeats, so that an idle group's safe time keeps up. */
  promiseThePast(): SafeTimePromise | undefined {
    const promise = this.leadership?.term.lease.tryPromisePast();
    if (promise) this.reader.safeTime.add(promise);
    return promise;
  }

  /** Resolves when it will write nothing more. */
  stop(): Promise<void> {
    this.stopped = true;
    this.followRole();
    this.progress.notify();
    return this.applier.stop();
  }

  private onStored(versions: readonly Version[]): void {
    this.leadership?.exporter.noteStored(versions);
    this.progress.notify();
  }
}
