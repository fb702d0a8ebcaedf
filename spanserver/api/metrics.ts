import { Counter, exponentialBuckets, Histogram, Registry } from 'prom-client';
import { registerProcessMetrics } from '../../timemaster/process-metrics.js';
import { sampledGauge } from '../../timemaster/sampled-gauge.js';
import { MICROS_PER_SECOND } from '../../timemaster/timestamp.js';
import type { TrueTime } from '../../timemaster/truetime.js';
import type { StatusCode } from '../runtime/status.js';
import type { TabletObserver } from '../tablet/environment.js';
import { countCall, noTraffic, SERVER_FAULTS } from './traffic.js';

const MS_PER_SECOND = 1000;
/** From a quarter of a millisecond to half a minute. */
const BUCKETS_SECONDS = exponentialBuckets(0.00025, 2, 18);

/** What one server shows at `/metrics`. Make it first, and give it to the spanserver as its observer. */
export class Metrics implements TabletObserver {
  readonly registry = new Registry();
  readonly traffic = noTraffic();
  private readonly requests = this.counter('requests_total', 'Client calls that have ended.', ['method']);
  private readonly errors = this.counter('request_errors_total', 'Client calls that have failed.', ['method', 'code']);
  private readonly latency = this.histogram('request_duration_seconds', 'How long client calls took.', ['method']);
  private readonly sheds = this.counter('requests_shed_total', 'Client calls that were turned away by overload.');
  private readonly elections = this.counter('elections_total', 'Times that this server began to lead a group.');
  private readonly wounds = this.counter('wounds_total', 'Transactions that had to yield locks to an older one.');
  private readonly commitWaits = this.histogram('commit_wait_seconds', 'Waits for a commit timestamp to pass.');
  private readonly lockWaits = this.histogram('lock_wait_seconds', 'Waits for locks that were held by others.');

  constructor() {
    registerProcessMetrics(this.registry);
    // Prometheus sees no increase in a series that first appears with one.
    this.requests.inc({ method: 'Commit' }, 0);
    for (const code of ['ABORTED', ...SERVER_FAULTS]) this.errors.inc({ method: 'Commit', code }, 0);
  }

  watchTime(time: TrueTime): void {
    const help = 'Half the width of the TrueTime interval. Infinite while there is no bound.';
    sampledGauge(this.registry, 'truetime_uncertainty_seconds', help, () => {
      const now = time.tryNow();
      return now ? (now.latest - now.earliest) / 2 / MICROS_PER_SECOND : Number.POSITIVE_INFINITY;
    });
  }

  callEnded(method: string, code: StatusCode | undefined, ms: number): void {
    this.requests.inc({ method });
    this.latency.observe({ method }, ms / MS_PER_SECOND);
    if (code) this.errors.inc({ method, code });
    countCall(this.traffic, method, code, ms);
  }

  shed(): void {
    this.sheds.inc();
  }

  elected(): void {
    this.elections.inc();
  }

  commitWaited(ms: number): void {
    this.commitWaits.observe(ms / MS_PER_SECOND);
  }

  lockWaited(ms: number): void {
    this.lockWaits.observe(ms / MS_PER_SECOND);
  }

  wounded(): void {
    this.wounds.inc();
  }

  private counter(name: string, help: string, labelNames: string[] = []): Counter {
    return new Counter({ name: `truespan_${name}`, help, labelNames, registers: [this.registry] });
  }

  private histogram(name: string, help: string, labelNames: string[] = []): Histogram {
    const registers = [this.registry];
    return new Histogram({ name: `truespan_${name}`, help, labelNames, buckets: BUCKETS_SECONDS, registers });
  }
}
