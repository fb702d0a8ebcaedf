/** A server's TrueTime: the intervals of its mode, withheld while most of its peers contradict them. */
import { contradicts, type Opinion, PeerOpinions } from '../../timemaster/peer-opinions.js';
import { type SourceReport, type TimeReport, timeReport } from '../../timemaster/report.js';
import type { TimeInterval } from '../../timemaster/timestamp.js';
import { type IntervalSource, type NoBound, TrueTime } from '../../timemaster/truetime.js';
import { oneAtATime } from '../runtime/concurrency.js';
import { every, type Timer } from '../runtime/runtime.js';
import type { ClockStamp } from '../transport/gossip.js';
import type { TimedNode, TimeMode } from './time-mode.js';

const CHECK_MS = 500;

/** A leader with no time serves nobody. After this many checks it makes way for a server that has some. */
const CHECKS_BEFORE_HANDOVER = 3;

/** A universe that is starting has no time for a moment, which is not worth a warning. */
const CHECKS_BEFORE_WARNING = 8;

const OUTVOTED = { reason: "this server's clock contradicts those of most of its peers" };

export class ServerTime implements IntervalSource {
  readonly trueTime = new TrueTime(this);
  private readonly opinions = new PeerOpinions();
  private timer: Timer | undefined;
  private timelessChecks = 0;

  constructor(private readonly mode: TimeMode) {}

  get isOutvoted(): boolean {
    return this.opinions.isOutvoted;
  }

  read(): TimeInterval | NoBound {
    return this.isOutvoted ? OUTVOTED : this.mode.read();
  }

  /** Call it before the node starts. */
  attach(node: TimedNode): void {
    this.mode.attach?.(node, () => this.isOutvoted);
    node.gossip.clockCheck = {
      interval: () => this.unchecked(),
      stampFor: (peer) => ({ mode: this.mode.name, interval: this.unchecked(), blamesYou: this.mode.blames?.(peer) }),
      compare: (peer, before, stamp) =>
        this.opinions.record(peer, this.opinionOf(before, stamp), node.runtime.monotonicMs()),
    };
    const makeWay = oneAtATime(node.runtime, async () => node.handOverAll?.());
    this.timer = every(node.runtime, CHECK_MS, () => this.check(node, makeWay));
  }

  report(): TimeReport {
    const contradictors = this.opinions.contradictors.map(
      (peer): SourceReport => ({
        name: `peer:${peer}`,
        verdict: this.isOutvoted ? 'undecided' : 'outvoted',
        detail: "its clock, or its time mode, contradicts this server's",
      }),
    );
    return timeReport(this.mode.name, this.read(), [...(this.mode.sources?.() ?? []), ...contradictors]);
  }

  close(): void {
    this.timer?.cancel();
    this.mode.close?.();
  }

  /** An outvoted server goes on comparing, which is how it finds that it has recovered. */
  private unchecked(): TimeInterval | undefined {
    const reading = this.mode.read();
    return 'reason' in reading ? undefined : reading;
  }

  private opinionOf(before: TimeInterval | undefined, { mode, interval, blamesYou }: ClockStamp): Opinion {
    if (mode !== this.mode.name || blamesYou) return 'contradicts';
    if (!interval) return 'has-no-time';
    const after = this.unchecked();
    return before && after && contradicts(before, interval, after) ? 'contradicts' : 'agrees';
  }

  private check({ runtime: { log } }: TimedNode, makeWay: () => void): void {
    const reading = this.read();
    if ('earliest' in reading) {
      if (this.timelessChecks >= CHECKS_BEFORE_WARNING) log.info({}, 'TrueTime has a valid bound');
      this.timelessChecks = 0;
      return;
    }
    if (++this.timelessChecks === CHECKS_BEFORE_WARNING) log.warn(reading, 'TrueTime has no valid bound');
    if (this.timelessChecks >= CHECKS_BEFORE_HANDOVER && this.opinions.doMostHaveTime) makeWay();
  }
}
