import { parseAddress } from '../address.js';
import { BoundKeeper } from '../bound-keeper.js';
import type { Closable, TimeHost } from '../host.js';
import { carryForward, DEFAULT_DRIFT_PPM, instantAfter, roundOutward, wideningRateOf } from '../measurement.js';
import { comparedWith, type SourceReport } from '../report.js';
import { DatagramSource } from '../sources/datagram-source.js';
import type { Reading, TimeSource } from '../sources/source.js';
import { timemasterDialect } from '../sources/timemaster-dialect.js';
import type { TimeInterval } from '../timestamp.js';
import type { IntervalSource, NoBound } from '../truetime.js';
import { SMEAR_PPM } from './leap-seconds.js';
import { DEFAULT_TIME_PORT, NO_SECRETS, type Secrets, TimeProtocol } from './protocol.js';
import { BOUND_LIFETIME_MICROS } from './timemaster.js';

export interface ReferenceTimeOptions {
  /** As `HOST` or `HOST:PORT`. The first is this node's daemon; the rest are asked only while it gives no time. */
  readonly daemons: readonly string[];
  /** The most that this host's oscillator can be off. */
  readonly driftPpm?: number | undefined;
  readonly secrets?: Secrets | undefined;
}

const POLL_MS = 250;

/** The fallbacks are asked once this many polls in a row have brought no time from the first daemon. */
const POLLS_BEFORE_FALLBACK = 2;

interface Daemon {
  readonly source: TimeSource;
  latest: Reading | NoBound;
}

/** The client of `truespan timemaster`. Reading it costs no round trip: the last answers are carried forward. */
export class ReferenceTime implements IntervalSource, Closable {
  private readonly daemons: readonly Daemon[];
  private readonly wideningRate: number;
  private readonly keeper: BoundKeeper;
  private readonly timer: Closable;
  private fruitlessPolls = 0;

  constructor(
    private readonly host: TimeHost,
    { daemons, driftPpm = DEFAULT_DRIFT_PPM, secrets = NO_SECRETS }: ReferenceTimeOptions,
  ) {
    if (daemons.length === 0) throw new RangeError('Reference time needs the address of at least one timemaster.');
    if (!(driftPpm > 0 && driftPpm < 1e6)) throw new RangeError(`${driftPpm} is not a drift in parts per million.`);
    const dialect = timemasterDialect(host, new TimeProtocol(secrets), 'agreed');
    this.daemons = daemons.map((address) => ({
      source: new DatagramSource(host, parseAddress(address, DEFAULT_TIME_PORT), dialect, POLL_MS),
      latest: { reason: 'it has not answered yet' },
    }));
    this.wideningRate = wideningRateOf(driftPpm + SMEAR_PPM);
    this.keeper = new BoundKeeper(this.wideningRate, BOUND_LIFETIME_MICROS);
    this.timer = host.every(POLL_MS, () => this.poll());
    this.poll();
  }

  read(): TimeInterval | NoBound {
    const bound = this.keeper.read(instantAfter(this.host.clocks));
    if (!('reason' in bound)) return roundOutward(bound);
    const causes = this.daemons.flatMap(({ source, latest }) =>
      'reason' in latest ? `${source.name}: ${latest.reason}` : [],
    );
    return causes.length === this.daemons.length ? { reason: `${bound.reason} (${causes.join('; ')})` } : bound;
  }

  sources(): SourceReport[] {
    const now = instantAfter(this.host.clocks);
    const own = this.keeper.read(now);
    return this.daemons.map(({ source: { name }, latest }, index) => {
      if (!this.isInUse(index)) return { name, verdict: 'standby' };
      if ('reason' in latest) return { name, verdict: 'silent', detail: latest.reason };
      const range = carryForward(latest, now.rawMicros, this.wideningRate);
      return { name, verdict: 'reason' in own ? 'undecided' : 'trusted', ...comparedWith(own, range) };
    });
  }

  close(): void {
    this.timer.close();
    for (const { source } of this.daemons) source.close();
  }

  private isInUse(index: number): boolean {
    return index === 0 || this.fruitlessPolls > POLLS_BEFORE_FALLBACK;
  }

  private poll(): void {
    this.fruitlessPolls++;
    for (const [index, daemon] of this.daemons.entries()) {
      if (!this.isInUse(index)) continue;
      daemon.source.poll((reading) => {
        daemon.latest = reading;
        if ('reason' in reading) return;
        if (index === 0) this.fruitlessPolls = 0;
        this.keeper.add(reading, reading.began.rawMicros + BOUND_LIFETIME_MICROS, instantAfter(this.host.clocks));
      });
    }
  }
}
