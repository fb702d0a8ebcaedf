import { Counter, Gauge, Histogram, Registry } from 'prom-client';
import { registerProcessMetrics } from '../timemaster/process-metrics.js';

const PREFIX = 'truespan_operator_';

export class OperatorMetrics {
  readonly registry = new Registry();
  readonly reconciles = this.counter('reconciles_total', 'Passes over a universe, by result.', ['result']);
  readonly steps = this.counter('steps_total', 'Steps taken, by kind.', ['step']);
  readonly requests = this.counter('api_requests_total', 'Requests to the API server.', ['method', 'kind', 'code']);
  readonly leader = this.gauge('leader', '1 while this operator holds the lease.', []);
  readonly queueDepth = this.gauge('queue_depth', 'Universes that wait for a pass.', []);
  readonly ready = this.gauge('universe_ready', '1 while a Universe is Ready.', ['universe_namespace', 'universe']);
  readonly durations = new Histogram({
    name: `${PREFIX}reconcile_duration_seconds`,
    help: 'How long a pass over a universe takes.',
    buckets: [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30],
    registers: [this.registry],
  });

  constructor() {
    registerProcessMetrics(this.registry);
    for (const result of ['success', 'conflict', 'error']) this.reconciles.inc({ result }, 0);
  }

  private counter<Label extends string>(name: string, help: string, labelNames: readonly Label[]): Counter<Label> {
    return new Counter({ name: PREFIX + name, help, labelNames, registers: [this.registry] });
  }

  private gauge<Label extends string>(name: string, help: string, labelNames: readonly Label[]): Gauge<Label> {
    return new Gauge({ name: PREFIX + name, help, labelNames, registers: [this.registry] });
  }
}
