import { Gauge, type Registry } from 'prom-client';
import type { ServerTime } from './server-time.js';

export function registerTimeMetrics(registry: Registry, time: ServerTime): void {
  new Gauge({
    name: 'truespan_truetime_outvoted',
    help: "Whether this server has stopped because its clock contradicts most of its peers'.",
    registers: [registry],
    collect() {
      this.set(Number(time.isOutvoted));
    },
  });
}
