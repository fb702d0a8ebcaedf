/**
 * The daemon of the paper's section 3, which is both its time master and its timeslave. It polls its sources, keeps
 * what a majority agree on, and carries that forward on the host's oscillator. It counts in TAI and answers in
 * smeared UTC, so a leap second is only ever a slight change of rate.
 */
import { BoundKeeper } from '../bound-keeper.js';
import type { Closable, TimeHost } from '../host.js';
import { type Instant, instantAfter, measuredAt, type Range, roundOutward, wideningRateOf } from '../measurement.js';
import { type TimeReport, timeReport } from '../report.js';
import type { TimeSource } from '../sources/source.js';
import { MICROS_PER_SECOND, type TimeInterval } from '../timestamp.js';
import type { IntervalSource, NoBound } from '../truetime.js';
import type { LeapTable } from './leap-seconds.js';
import { agreeOn } from './marzullo.js';
import type { Scope, TimeProtocol } from './protocol.js';
import { Voter } from './voter.js';

/** The paper's poll period: over it, the default drift adds 6 ms. */
export const BOUND_LIFETIME_MICROS = 30 * MICROS_PER_SECOND;

const MAX_SOURCES = 32;

export interface TimemasterOptions {
  readonly sources: readonly TimeSource[];
  readonly protocol: TimeProtocol;
  readonly leapTable: LeapTable;
  /** The most that this host's oscillator can be off. */
  readonly driftPpm: number;
  /**
   * Makes this the paper's Armageddon master, whose oscillator is good enough to be a reference. It offers its time
   * to other daemons, and goes on for this long after losing its sources, its uncertainty growing at `driftPpm`.
   */
  readonly holdoverMicros?: number | undefined;
}

export class Timemaster implements IntervalSource, Closable {
  private readonly voters: readonly Voter[];
  private readonly keeper: BoundKeeper;
  private readonly timers: readonly Closable[];
  private disagreement: NoBound | undefined;

  constructor(
    private readonly host: TimeHost,
    private readonly options: TimemasterOptions,
  ) {
    checkSources(options.sources);
    const wideningRate = wideningRateOf(options.driftPpm);
    this.keeper = new BoundKeeper(wideningRate, BOUND_LIFETIME_MICROS);
    this.voters = options.sources.map((source) => new Voter(source, options.leapTable, wideningRate));
    this.timers = this.voters.map((voter) => host.every(voter.source.pollMs, () => this.poll(voter)));
    for (const voter of this.voters) this.poll(voter);
  }

  read(): TimeInterval | NoBound {
    return this.smeared(this.agreedTime(instantAfter(this.host.clocks)));
  }

  /** The reply to a datagram, or nothing if it is not a genuine question. */
  answer(datagram: Buffer): Buffer | undefined {
    const { protocol } = this.options;
    const question = protocol.decodeQuestion(datagram);
    return question && protocol.encodeAnswer(question.nonce, this.timeFor(question.scope));
  }

  report(): TimeReport {
    const now = instantAfter(this.host.clocks);
    const agreed = this.agreedTime(now);
    const mode = this.options.holdoverMicros === undefined ? 'timemaster' : 'holdover timemaster';
    const sources = this.voters.map((voter) => voter.report(agreed, now));
    return timeReport(mode, this.smeared(agreed), sources);
  }

  isEvicted(): boolean {
    return this.keeper.isEvicted(instantAfter(this.host.clocks));
  }

  close(): void {
    for (const closable of [...this.timers, ...this.options.sources]) closable.close();
  }

  private poll(voter: Voter): void {
    voter.source.poll((reading) => {
      voter.record(reading);
      this.holdVote();
    });
  }

  private holdVote(): void {
    const now = instantAfter(this.host.clocks);
    const agreed = agreementOf(this.voters, now);
    this.disagreement = 'reason' in agreed ? agreed : undefined;
    if ('reason' in agreed) return;
    for (const voter of this.voters) voter.judge(agreed, now);
    const lifetimeMicros = this.options.holdoverMicros ?? BOUND_LIFETIME_MICROS;
    this.keeper.add(measuredAt(now, agreed), now.rawMicros + lifetimeMicros, now);
  }

  private agreedTime(now: Instant): Range | NoBound {
    const bound = this.keeper.read(now);
    return 'reason' in bound && !this.keeper.isEvicted(now) ? (this.disagreement ?? bound) : bound;
  }

  private timeFor(scope: Scope): TimeInterval | NoBound {
    const now = instantAfter(this.host.clocks);
    if (scope === 'agreed' || this.options.holdoverMicros !== undefined || this.keeper.isEvicted(now)) {
      return this.smeared(this.agreedTime(now));
    }
    const references = this.voters.filter((voter) => !voter.source.isMaster);
    if (references.length === 0) return { reason: 'it has no reference of its own' };
    return this.smeared(agreementOf(references, now));
  }

  private smeared(tai: Range | NoBound): TimeInterval | NoBound {
    if ('reason' in tai) return tai;
    const { leapTable } = this.options;
    return roundOutward({
      earliestMicros: leapTable.smearedFromTai(tai.earliestMicros),
      latestMicros: leapTable.smearedFromTai(tai.latestMicros),
    });
  }
}

function agreementOf(voters: readonly Voter[], now: Instant): Range | NoBound {
  const votes = voters.flatMap((voter) => voter.vote(now) ?? []);
  return agreeOn(votes, voters.length);
}

function checkSources(sources: readonly TimeSource[]): void {
  if (sources.length < 1 || sources.length > MAX_SOURCES) {
    throw new RangeError(`A timemaster takes from 1 to ${MAX_SOURCES} sources, not ${sources.length}.`);
  }
  const names = sources.map((source) => source.name);
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  if (repeated) throw new RangeError(`The source ${repeated} is given twice, which would give it two votes.`);
}
