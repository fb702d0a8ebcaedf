import { Counter, Gauge, type Registry } from 'prom-client';

/** A gauge that is read at each scrape, and so costs nothing in between. */
export function sampledGauge(registry: Registry, name: string, help: string, read: () => number): void {
  new Gauge({
    name: `truespan_${name}`,
    help,
    registers: [registry],
    collect() {
      this.set(read());
    },
  });
}

/** The same for a total that is counted elsewhere. */
export function sampledCounter(registry: Registry, name: string, help: string, read: () => number): void {
  new Counter({
    name: `truespan_${name}`,
    help,
    registers: [registry],
    collect() {
      this.reset();
      this.inc(read());
    },
  });
}
