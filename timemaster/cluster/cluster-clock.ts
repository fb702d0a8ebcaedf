/**
 * TrueTime with no reference clock. Ordering needs only that no interval lies wholly before one read earlier, so one
 * server, the primary, defines the time, and the others carry its answers forward as bounds.
 *
 * Why that holds across a change of primary:
 *
 * 1. One primary serves at a time. It serves for a lease after proposing a record to the root group's log. Another
 *    server claims the role, with a record of its own, only a lease after it saw the last one.
 * 2. Both edges of what a primary serves run within the drift plus the steering limit of real time. A bound's earliest
 *    edge runs slower than that, and its latest edge faster. So if every unexpired earliest edge is below every
 *    unexpired latest edge, that stays so, whether an edge is served, carried or passed on.
 * 3. A warm successor starts from an unexpired bound, whichever primary gave it. By 1 nobody else is serving, so by 2
 *    its edges are on the right side of all the others, and stay there. It holds the bound's width rather than letting
 *    it widen: a widening edge would outrun the bounds taken from it.
 * 4. A lifetime later every older bound has expired, and the successor's own all contain its latest edge. It raises
 *    its earliest edge to meet that one, and epsilon is back to normal.
 * 5. A cold successor, which has no bound, waits until all have expired. It starts at its host's UTC or at the last
 *    record's ceiling, which is above any time that could have been read, whichever is later.
 */
import { BoundKeeper } from '../bound-keeper.js';
import { type Instant, instantAfter, measuredAt, type Range, rangeAround, roundOutward } from '../measurement.js';
import type { Clocks } from '../system-clocks.js';
import type { TimeInterval } from '../timestamp.js';
import type { IntervalSource, NoBound } from '../truetime.js';
import { Reign } from './reign.js';
import { LEASE_MICROS, LIFETIME_MICROS, surelyLonger, surelyShorter, WIDENING_RATE } from './timing.js';

/** What a primary logs, to claim the role and then to keep it. */
export interface TimeRecord {
  /** Unique to one proposal, so that a lease is counted from the very proposal that was chosen. */
  readonly id: string;
  /** One more than that of the record before it. */
  readonly sequence: number;
  readonly ceilingMicros: number;
  /** Warm handovers since a primary last narrowed its interval. */
  readonly unsettledHandovers: number;
}

/** One server's time, as it gives it to another. */
export interface TimeOffer extends Range {
  readonly lifetimeMicros: number;
  readonly isFromPrimary: boolean;
}

const RENEWAL_MICROS = LEASE_MICROS / 3;

/** Each hasty handover adds to epsilon, so after this many in a row the next successor starts cold. */
const MAX_UNSETTLED_HANDOVERS = 20;

interface Term {
  readonly reign: Reign;
  readonly recordId: string;
  readonly proposedRawMicros: number;
}

export class ClusterClock implements IntervalSource {
  private readonly keeper = new BoundKeeper(WIDENING_RATE, LIFETIME_MICROS);
  private last: { readonly record: TimeRecord; readonly seenRawMicros: number } | undefined;
  private proposed: Term | undefined;
  /** Set while the last record is this process's own. */
  private term: Term | undefined;

  constructor(
    private readonly clocks: Clocks,
    private readonly newRecordId: () => string,
  ) {}

  read(): TimeInterval | NoBound {
    const now = instantAfter(this.clocks);
    const range = this.servedRange(now) ?? this.keeper.read(now);
    return 'reason' in range ? range : roundOutward(range);
  }

  isPrimary(): boolean {
    return this.servedRange(instantAfter(this.clocks)) !== undefined;
  }

  /** Whether this server's oscillator and the primary's have lately moved apart faster than they may. */
  isEvicted(): boolean {
    return this.keeper.isEvicted(instantAfter(this.clocks));
  }

  offer(): TimeOffer | NoBound {
    const now = instantAfter(this.clocks);
    const served = this.servedRange(now);
    if (served) return { ...served, lifetimeMicros: LIFETIME_MICROS, isFromPrimary: true };
    const bound = this.keeper.read(now);
    if ('reason' in bound) return bound;
    const { expiresRawMicros, ...range } = bound;
    return { ...range, lifetimeMicros: expiresRawMicros - now.rawMicros, isFromPrimary: false };
  }

  /** Takes the answer to a question that was sent at `asked`. */
  accept(offer: TimeOffer, asked: Instant): void {
    const now = instantAfter(this.clocks);
    const expiresRawMicros = asked.rawMicros + surelyShorter(offer.lifetimeMicros);
    this.keeper.add({ ...measuredAt(now, offer), began: asked }, expiresRawMicros, now);
  }

  /** Call a few times a second. A primary steers, and keeps a bound to go on with should its lease lapse. */
  tick(): void {
    const now = instantAfter(this.clocks);
    const served = this.servedRange(now);
    if (served) this.keeper.add(measuredAt(now, served), now.rawMicros + LIFETIME_MICROS, now);
    this.term?.reign.steerToward(this.clocks.wallMicros(), now);
  }

  /** Call with the newest chosen record whenever that changes, and at start-up. */
  observe(record: TimeRecord): void {
    if (this.last && record.sequence <= this.last.record.sequence) return;
    this.last = { record, seenRawMicros: this.clocks.rawMicros() };
    this.term = record.id === this.proposed?.recordId ? this.proposed : undefined;
    this.proposed = undefined;
  }

  /**
   * The record to log now, if any. Only the root's leader calls this, and the record must be chosen directly after the
   * last one observed, or not at all.
   */
  nextRecord(): TimeRecord | undefined {
    const now = instantAfter(this.clocks);
    const term = this.term?.reign.isIntact(now) ? this.term : undefined;
    if (term && now.rawMicros - term.proposedRawMicros < RENEWAL_MICROS) return undefined;
    const reign = term?.reign ?? this.claim(now);
    if (!reign) return undefined;
    const { sequence = 0, unsettledHandovers = 0 } = this.last?.record ?? {};
    this.proposed = { reign, recordId: this.newRecordId(), proposedRawMicros: now.rawMicros };
    return {
      id: this.proposed.recordId,
      sequence: sequence + 1,
      ceilingMicros: Math.ceil(reign.rangeAt(now).latestMicros + surelyLonger(LEASE_MICROS + LIFETIME_MICROS)),
      unsettledHandovers: reign.isSettled(now) ? 0 : unsettledHandovers + (term ? 0 : 1),
    };
  }

  private claim(now: Instant): Reign | undefined {
    const start = this.startingRange(now);
    return start && new Reign(start, now);
  }

  private startingRange(now: Instant): Range | undefined {
    if (!this.last) return rangeAround(this.clocks.wallMicros(), 0);
    const { record, seenRawMicros } = this.last;
    const quietMicros = now.rawMicros - seenRawMicros;
    if (quietMicros < surelyLonger(LEASE_MICROS)) return undefined;
    if (quietMicros >= surelyLonger(LEASE_MICROS + LIFETIME_MICROS)) {
      return rangeAround(Math.max(this.clocks.wallMicros(), record.ceilingMicros), 0);
    }
    const bound = this.keeper.read(now);
    return 'reason' in bound || record.unsettledHandovers >= MAX_UNSETTLED_HANDOVERS ? undefined : bound;
  }

  private servedRange(now: Instant): Range | undefined {
    const { term } = this;
    if (!term?.reign.isIntact(now) || now.rawMicros >= term.proposedRawMicros + LEASE_MICROS) return undefined;
    return term.reign.rangeAt(now);
  }
}
