/** The time options of a process that joins a universe across hosts. */
import { type Command, Option } from 'commander';
import { StatusError } from '../spanserver/runtime/status.js';
import type { TimeSettings } from '../spanserver/time/modes.js';
import { type Address, formatAddress } from '../timemaster/address.js';
import { DEFAULT_TIME_PORT } from '../timemaster/reference/protocol.js';
import { secretsFromFile } from '../timemaster/reference/secret-file.js';
import { addressWithPort, listOf, wholeNumber } from './flags.js';

export interface TimeFlags {
  readonly time: 'cluster' | 'reference';
  readonly timemaster?: readonly Address[];
  readonly timeSecretFile?: string;
  readonly driftPpm?: number;
}

export function withTimeOptions(command: Command): Command {
  const mode = new Option('--time <mode>', 'where TrueTime comes from').choices(['cluster', 'reference']);
  const daemons = listOf(addressWithPort(DEFAULT_TIME_PORT));
  return command
    .addOption(mode.default('cluster'))
    .option('--timemaster <host:port>', "with reference time: this node's daemon, then the fallbacks", daemons)
    .option('--time-secret-file <file>', "with reference time: the daemons' secrets, one a line")
    .option('--drift-ppm <ppm>', "with reference time: the most this host's oscillator is off", wholeNumber(1, 10_000));
}

/** The option without which its time would come unsigned, if it has not been given. */
export function missingTimeSecret({ time, timeSecretFile }: TimeFlags): string | undefined {
  return time === 'reference' && timeSecretFile === undefined ? '--time-secret-file' : undefined;
}

export function timeSettingsOf({ time, timemaster = [], timeSecretFile, driftPpm }: TimeFlags): TimeSettings {
  if (time === 'cluster') {
    if (timemaster.length === 0 && timeSecretFile === undefined && driftPpm === undefined) return { mode: 'cluster' };
    throw new StatusError(
      'INVALID_ARGUMENT',
      '--timemaster, --time-secret-file and --drift-ppm need --time reference.',
    );
  }
  if (timemaster.length === 0) {
    throw new StatusError('INVALID_ARGUMENT', '--time reference needs --timemaster, the address of a time daemon.');
  }
  try {
    const secrets = timeSecretFile === undefined ? undefined : secretsFromFile(timeSecretFile);
    return { mode: 'reference', daemons: timemaster.map(formatAddress), driftPpm, secrets };
  } catch (error) {
    throw new StatusError('INVALID_ARGUMENT', `Cannot use --time-secret-file: ${(error as Error).message}`);
  }
}
