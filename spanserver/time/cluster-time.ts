/** Runs a `ClusterClock` in a server: its offers go over the peer links, and its records through the root group's log. */
import { ClusterClock, type TimeOffer, type TimeRecord } from '../../timemaster/cluster/cluster-clock.js';
import { WIDENING_RATE } from '../../timemaster/cluster/timing.js';
import {
  carryForward,
  type Instant,
  instantAfter,
  instantBefore,
  type Measurement,
  measuredAt,
} from '../../timemaster/measurement.js';
import { comparedWith, type SourceReport } from '../../timemaster/report.js';
import type { Clocks } from '../../timemaster/system-clocks.js';
import type { TimeInterval } from '../../timemaster/timestamp.js';
import type { NoBound } from '../../timemaster/truetime.js';
import type { ServerId } from '../paxos/configuration.js';
import { oneAtATime } from '../runtime/concurrency.js';
import { method } from '../runtime/rpc.js';
import { every, type Runtime, randomId, type Timer } from '../runtime/runtime.js';
import { ROOT_GROUP } from '../tablet/commands.js';
import type { Tablet } from '../tablet/tablet.js';
import type { TimedNode, TimeMode } from './time-mode.js';

/** A bound widens by 65 microseconds between polls. */
const POLL_MS = 100;

/** When the primary has been silent for this many polls, others are asked too. They pass on their bounds. */
const POLLS_BEFORE_SEARCH = 5;
const PEERS_PER_SEARCH = 4;

const RECORD_NAME = 'time';
const RECORD_ID_LENGTH = 16;

interface Question {
  readonly asked: Instant;
  readonly isFollowUp: boolean;
}

/** The question comes back untouched. An offer that is late or repeated is still true, only wider. */
const ASK = method<Question>('time.ask');
const OFFER = method<{ question: Question; offer: TimeOffer }>('time.offer');

export class ClusterTime implements TimeMode {
  readonly name = 'cluster';
  private readonly clock: ClusterClock;
  private timer: Timer | undefined;
  private primary: { readonly id: ServerId; readonly said: Measurement } | undefined;
  private silentPolls = POLLS_BEFORE_SEARCH;
  private wasPrimary = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly clocks: Clocks,
  ) {
    this.clock = new ClusterClock(clocks, () => randomId(runtime, RECORD_ID_LENGTH));
  }

  read(): TimeInterval | NoBound {
    const reading = this.clock.read();
    if ('earliest' in reading || this.silentPolls < POLLS_BEFORE_SEARCH) return reading;
    return {
      reason: `${reading.reason}, and no time primary answers; there is one only while the root group has a quorum`,
    };
  }

  attach(node: TimedNode, isOutvoted: () => boolean): void {
    const { peers } = node;
    peers.handle(ASK, (question, { from }) => {
      const offer = this.clock.offer();
      if (!('reason' in offer || isOutvoted())) peers.notify(from, OFFER, { question, offer });
    });
    peers.handle(OFFER, ({ question: { asked, isFollowUp }, offer }, { from }) => {
      this.clock.accept(offer, asked);
      if (!offer.isFromPrimary) return;
      this.primary = { id: from, said: { ...measuredAt(instantAfter(this.clocks), offer), began: asked } };
      this.silentPolls = 0;
      // Most of a first round trip is two processes waking up. A second, while both are awake, is much shorter.
      if (!isFollowUp) peers.notify(from, ASK, { asked: instantBefore(this.clocks), isFollowUp: true });
    });
    const root = () => node.replicas?.get(ROOT_GROUP)?.tablet;
    const lead = oneAtATime(this.runtime, () => this.lead(root()));
    this.timer = every(this.runtime, POLL_MS, () => {
      this.observe(root());
      this.clock.tick();
      lead();
      this.poll(node);
    });
  }

  sources(): SourceReport[] {
    if (this.clock.isPrimary()) return [{ name: 'this server', verdict: 'trusted', detail: 'it is the time primary' }];
    if (!this.primary) return [];
    const name = `primary:${this.primary.id}`;
    if (this.silentPolls >= POLLS_BEFORE_SEARCH) return [{ name, verdict: 'silent' }];
    const own = this.clock.offer();
    const said = carryForward(this.primary.said, this.clocks.rawMicros(), WIDENING_RATE);
    return [{ name, verdict: 'reason' in own ? 'undecided' : 'trusted', ...comparedWith(own, said) }];
  }

  blames(peer: ServerId): boolean {
    return peer === this.primary?.id && this.clock.isEvicted();
  }

  close(): void {
    this.timer?.cancel();
  }

  private observe(root: Tablet | undefined): void {
    const record = root?.state.notes.get(RECORD_NAME) as TimeRecord | undefined;
    if (record) this.clock.observe(record);
  }

  /**
   * A term begins with all earlier entries applied, and only one record is in flight at a time. So a record is chosen
   * directly after the last one observed, as the clock requires.
   */
  private async lead(root: Tablet | undefined): Promise<void> {
    const term = root?.leadership?.term;
    if (!term) return;
    this.observe(root);
    const value = this.clock.nextRecord();
    if (!value) return;
    await term.propose({ kind: 'note', name: RECORD_NAME, value });
    this.observe(root);
  }

  private poll(node: TimedNode): void {
    const isPrimary = this.clock.isPrimary();
    if (isPrimary !== this.wasPrimary) this.runtime.log.info({}, `${isPrimary ? 'now' : 'no longer'} the time primary`);
    this.wasPrimary = isPrimary;
    if (isPrimary) return;
    const isSearching = this.silentPolls++ >= POLLS_BEFORE_SEARCH;
    const asked = instantBefore(this.clocks);
    for (const server of new Set([this.primary?.id, ...(isSearching ? this.candidates(node) : [])])) {
      if (server !== undefined) node.peers.notify(server, ASK, { asked, isFollowUp: false });
    }
  }

  /** The root's leader if it is known here, and a few more in turn. */
  private candidates({ peers, replicas }: TimedNode): (ServerId | undefined)[] {
    const others = peers.alive.filter(({ id }) => id !== peers.self);
    const inTurn = (index: number) => others[(this.silentPolls * PEERS_PER_SEARCH + index) % others.length]?.id;
    return [
      replicas?.get(ROOT_GROUP)?.paxos.leaderServer,
      ...Array.from({ length: PEERS_PER_SEARCH }, (_, index) => inTurn(index)),
    ];
  }
}
