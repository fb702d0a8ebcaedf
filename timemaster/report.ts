import type { Range } from './measurement.js';
import type { TimeInterval } from './timestamp.js';
import type { NoBound } from './truetime.js';

export const VERDICTS = ['trusted', 'outvoted', 'undecided', 'standby', 'silent'] as const;

export interface SourceReport {
  readonly name: string;
  readonly verdict: (typeof VERDICTS)[number];
  /** How far the source is ahead of the reporter's own time. */
  readonly offsetMicros?: number;
  readonly boundMicros?: number;
  readonly detail?: string;
}

/** The answer to `GET /truespan/v1/time`, from a daemon or a spanserver. It has either an interval or a reason. */
export interface TimeReport {
  readonly mode: string;
  readonly earliest?: string;
  readonly latest?: string;
  readonly epsilonMicros?: number;
  readonly reason?: string;
  readonly sources: readonly SourceReport[];
}

export function timeReport(mode: string, reading: TimeInterval | NoBound, sources: SourceReport[]): TimeReport {
  if ('reason' in reading) return { mode, reason: reading.reason, sources };
  const { earliest, latest } = reading;
  return { mode, earliest: String(earliest), latest: String(latest), epsilonMicros: (latest - earliest) / 2, sources };
}

/** A source's offset and bound, for its report. */
export function comparedWith(own: Range | NoBound, source: Range): Pick<SourceReport, 'offsetMicros' | 'boundMicros'> {
  const boundMicros = Math.ceil((source.latestMicros - source.earliestMicros) / 2);
  if ('reason' in own) return { boundMicros };
  const offsetMicros = (source.earliestMicros - own.earliestMicros + (source.latestMicros - own.latestMicros)) / 2;
  return { offsetMicros: Math.round(offsetMicros), boundMicros };
}
