import type { Command } from 'commander';
import type { OperatorSettings } from '../../operator/operator.js';
import { createLogger } from '../../spanserver/process/logging.js';
import { EnvironmentCommand, hostName, type LogFlags, logFormatOption, logLevelOption, portNumber } from '../flags.js';
import { stopRequested } from '../signals.js';

const DEFAULT_OPERATOR_PORT = 9050;

export function operatorCommand(): Command {
  return new EnvironmentCommand('operator')
    .description('run the Kubernetes operator, in a pod or against KUBECONFIG')
    .requiredOption('--default-image <image>', 'the image of a new Universe that names none')
    .option('--watch-namespace <name>', 'look after this namespace only (default: all)')
    .option('--lease-namespace <name>', 'where operators elect their leader (default: its own namespace)')
    .option('--host <address>', 'the address to listen on', hostName, '127.0.0.1')
    .option('--http-port <port>', 'the port for probes and metrics', portNumber, DEFAULT_OPERATOR_PORT)
    .addOption(logLevelOption('info'))
    .addOption(logFormatOption('auto'))
    .action(run);
}

async function run(flags: OperatorSettings & LogFlags): Promise<void> {
  const stop = stopRequested();
  const log = await createLogger('operator', { level: flags.logLevel, format: flags.logFormat });
  const { Operator } = await import('../../operator/operator.js');
  const operator = new Operator(flags, log);
  await operator.start(() => {
    log.error({}, 'the lease could not be renewed');
    process.exit(1);
  });
  await stop;
  await operator.stop();
  process.exit(0);
}
