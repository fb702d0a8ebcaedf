import { Gauge, Registry } from 'prom-client';
import { registerProcessMetrics } from '../process-metrics.js';
import { type SourceReport, VERDICTS } from '../report.js';
import { MICROS_PER_SECOND } from '../timestamp.js';
import type { Timemaster } from './timemaster.js';

type Sample = readonly [labels: Record<string, string>, value: number];

export function daemonMetrics(timemaster: Timemaster): Registry {
  const registry = new Registry();
  registerProcessMetrics(registry);
  const gauge = (name: string, help: string, labelNames: string[], samples: () => Sample[]) =>
    new Gauge({
      name: `truespan_${name}`,
      help,
      labelNames,
      registers: [registry],
      collect() {
        this.reset();
        for (const [labels, value] of samples()) this.set(labels, value);
      },
    });
  const perSource = (micros: (source: SourceReport) => number | undefined) => (): Sample[] =>
    timemaster.report().sources.map((source) => [{ source: source.name }, toSeconds(micros(source))]);

  gauge('truetime_uncertainty_seconds', 'Half the width of the interval. Infinite while there is no bound.', [], () => [
    [{}, toSeconds(timemaster.report().epsilonMicros ?? Number.POSITIVE_INFINITY)],
  ]);
  gauge('timemaster_evicted', "Whether this host's oscillator has left its drift bound.", [], () => [
    [{}, Number(timemaster.isEvicted())],
  ]);
  gauge(
    'timemaster_source_offset_seconds',
    'How far a source is ahead of the agreed time.',
    ['source'],
    perSource((source) => source.offsetMicros),
  );
  gauge(
    'timemaster_source_bound_seconds',
    "A source's error bound.",
    ['source'],
    perSource((source) => source.boundMicros),
  );
  gauge('timemaster_source_verdict', 'One for the present verdict on a source.', ['source', 'verdict'], () =>
    timemaster
      .report()
      .sources.flatMap(({ name, verdict: given }) =>
        VERDICTS.map((verdict): Sample => [{ source: name, verdict }, Number(verdict === given)]),
      ),
  );
  return registry;
}

function toSeconds(micros: number | undefined): number {
  return (micros ?? Number.NaN) / MICROS_PER_SECOND;
}
