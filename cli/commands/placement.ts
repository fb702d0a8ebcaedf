import type { Command } from 'commander';
import { DEFAULT_HTTP_PORT } from '../../spanserver/process/http-client.js';
import { createLogger } from '../../spanserver/process/logging.js';
import { Seeds } from '../../spanserver/process/seeds.js';
import { EnvironmentCommand, type LogFlags, logFormatOption, logLevelOption, portNumber } from '../flags.js';
import { endpointsOf, type MemberFlags, withMemberOptions } from '../member-flags.js';
import { type TuningFlags, tuningOf, withTuningOptions } from '../placement/tuning-flags.js';
import { checkLocked } from '../security/lock-flags.js';
import { stopRequested } from '../signals.js';
import { missingTimeSecret, type TimeFlags, timeSettingsOf, withTimeOptions } from '../time-flags.js';

interface Flags extends MemberFlags, LogFlags, TimeFlags, TuningFlags {
  readonly httpPort: number;
}

export function placementCommand(): Command {
  const command = withMemberOptions(new EnvironmentCommand('placement'))
    .description('run the placement driver of a universe that spans hosts; of several, one works and the rest stand by')
    .option('--http-port <port>', 'the port for the console, probes and metrics', portNumber, DEFAULT_HTTP_PORT);
  return withTimeOptions(withTuningOptions(command))
    .addOption(logLevelOption('info'))
    .addOption(logFormatOption('auto'))
    .action((flags: Flags) => {
      if (!flags.seed?.length) command.error('error: give --seed, the peer port of one or more spanservers.');
      return run(flags);
    });
}

async function run(flags: Flags): Promise<void> {
  const stop = stopRequested();
  const { universe, name, seed = [] } = flags;
  const endpoint = endpointsOf(flags);
  const time = timeSettingsOf(flags);
  const log = await createLogger(name, { level: flags.logLevel, format: flags.logFormat });
  checkLocked(flags, log, missingTimeSecret(flags));
  const { DriverProcess } = await import('../../operator/placement/driver-process.js');
  const settings = {
    universe,
    name,
    tlsFolder: flags.tlsDir,
    peer: endpoint(flags.peerPort),
    http: endpoint(flags.httpPort),
    tuning: tuningOf(flags),
  };
  const driver = await DriverProcess.open(settings, log);
  const seeds = new Seeds(driver.runtime, seed);
  await driver.start(time, seeds.current);
  await stop;
  seeds.close();
  await driver.stop();
  process.exit(0);
}
