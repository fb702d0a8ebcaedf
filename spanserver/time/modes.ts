import type { TimeHost } from '../../timemaster/host.js';
import { LocalTime } from '../../timemaster/local-time.js';
import { ReferenceTime, type ReferenceTimeOptions } from '../../timemaster/reference/reference-time.js';
import { hasRawClock } from '../../timemaster/system-clocks.js';
import type { Runtime } from '../runtime/runtime.js';
import { ClusterTime } from './cluster-time.js';
import type { TimeMode } from './time-mode.js';

export type TimeSettings =
  | { readonly mode: 'local'; readonly offsetMicros: number }
  | { readonly mode: 'cluster' }
  | ({ readonly mode: 'reference' } & ReferenceTimeOptions);

export function createTimeMode(settings: TimeSettings, runtime: Runtime, host: TimeHost): TimeMode {
  if (settings.mode !== 'local' && !hasRawClock()) {
    throw new RangeError(`The ${settings.mode} time mode needs the raw clock of Linux or macOS.`);
  }
  switch (settings.mode) {
    case 'local': {
      const time = new LocalTime(host.clocks, settings.offsetMicros);
      return { name: 'local', read: () => time.read() };
    }
    case 'cluster':
      return new ClusterTime(runtime, host.clocks);
    case 'reference': {
      const time = new ReferenceTime(host, settings);
      return { name: 'reference', read: () => time.read(), sources: () => time.sources(), close: () => time.close() };
    }
  }
}
