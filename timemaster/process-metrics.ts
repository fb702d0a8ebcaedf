/** The metrics that every kind of process has. They are here because this is the layer that all the others can import. */
import { Histogram, type Registry } from 'prom-client';
import { sampledCounter, sampledGauge } from './sampled-gauge.js';
import { MICROS_PER_SECOND } from './timestamp.js';

const MS_PER_SECOND = 1000;
const PROBE_EVERY_MS = 100;

let eventLoopLag: Histogram | undefined;

export function registerProcessMetrics(registry: Registry): void {
  const startedSeconds = performance.timeOrigin / MS_PER_SECOND;
  sampledGauge(registry, 'process_start_time_seconds', 'When the process started.', () => startedSeconds);
  sampledGauge(registry, 'process_resident_memory_bytes', 'Memory in use.', () => process.memoryUsage.rss());
  sampledCounter(registry, 'process_cpu_seconds_total', 'CPU time of all threads, user and system.', () => {
    const { user, system } = process.cpuUsage();
    return (user + system) / MICROS_PER_SECOND;
  });
  eventLoopLag ??= probeEventLoop();
  registry.registerMetric(eventLoopLag);
}

/** A histogram, since a maximum that each scrape resets is wrong as soon as there are two scrapers. */
function probeEventLoop(): Histogram {
  const lag = new Histogram({
    name: 'truespan_event_loop_lag_seconds',
    help: 'How late a timer fires that is set ten times a second.',
    buckets: [0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10],
    registers: [],
  });
  let lastMs = performance.now();
  setInterval(() => {
    const nowMs = performance.now();
    lag.observe(Math.max(0, nowMs - lastMs - PROBE_EVERY_MS) / MS_PER_SECOND);
    lastMs = nowMs;
  }, PROBE_EVERY_MS).unref();
  return lag;
}
