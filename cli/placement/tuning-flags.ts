/** The options of a placement driver, on its own or in a development universe. */
import type { Command } from 'commander';
import type { DriverSettings } from '../../operator/placement/driver.js';
import { DEFAULT_REPLACE_AFTER_MS } from '../../operator/placement/liveness.js';
import { DEFAULT_PLANNER_SETTINGS } from '../../operator/placement/planner/view.js';
import { wholeNumber } from '../flags.js';

export interface TuningFlags {
  readonly replaceAfter: number;
  readonly maxSpanMib: number;
  readonly maxSpanLoad: number;
  readonly maxCopies: number;
}

const MIB = 2 ** 20;
const MS_PER_SECOND = 1000;
const WEEK_SECONDS = 7 * 24 * 3600;

export function withTuningOptions(command: Command): Command {
  const { maxSpanBytes, maxSpanLoad, maxCopiesPerServer } = DEFAULT_PLANNER_SETTINGS;
  return command
    .option(
      '--replace-after <seconds>',
      "replace a server's replicas once it has been silent this long",
      wholeNumber(1, WEEK_SECONDS),
      DEFAULT_REPLACE_AFTER_MS / MS_PER_SECOND,
    )
    .option('--max-span-mib <size>', 'cut a span that is larger', wholeNumber(1, 65_536), maxSpanBytes / MIB)
    .option('--max-span-load <rate>', 'cut a span with more requests a second', wholeNumber(10, 1e9), maxSpanLoad)
    .option(
      '--max-copies <count>',
      'how many replicas and spans a server is sent at once',
      wholeNumber(1, 16),
      maxCopiesPerServer,
    );
}

export function tuningOf({ replaceAfter, maxSpanMib, maxSpanLoad, maxCopies }: TuningFlags): Partial<DriverSettings> {
  return {
    replaceAfterMs: replaceAfter * MS_PER_SECOND,
    maxSpanBytes: maxSpanMib * MIB,
    maxSpanLoad,
    maxCopiesPerServer: maxCopies,
  };
}
