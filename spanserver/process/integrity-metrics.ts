/** How the background checks of a spanserver's data are going. */
import { Counter, type Registry } from 'prom-client';
import { sampledCounter, sampledGauge } from '../../timemaster/sampled-gauge.js';
import type { Comparer } from '../tablet/integrity/comparer.js';
import type { DiskMeter } from './disk-meter.js';
import type { Scrubber } from './scrubber.js';

export function registerIntegrityMetrics(
  registry: Registry,
  comparer: Comparer,
  scrubber: Scrubber,
  disk: DiskMeter,
): void {
  new Counter({
    name: 'truespan_replica_comparisons_total',
    help: 'Pieces of the groups led from here whose replicas were compared.',
    labelNames: ['outcome'],
    registers: [registry],
    collect() {
      this.reset();
      for (const [outcome, count] of Object.entries(comparer.outcomes)) this.inc({ outcome }, count);
    },
  });
  sampledCounter(
    registry,
    'storage_scrubs_total',
    'Times that the whole store has been read and found sound.',
    () => scrubber.passes,
  );
  sampledGauge(registry, 'storage_set_aside', 'One while a damaged store is kept beside this one.', () =>
    Number(disk.keepsDamagedStore),
  );
}
