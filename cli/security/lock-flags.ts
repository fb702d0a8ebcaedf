/** The options that lock the ports of a server process, and the rule that they are locked unless the user says not. */
import { type Command, Option } from 'commander';
import { isLoopback } from '../../spanserver/process/listening.js';
import type { Logger } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { folderPath } from '../flags.js';

export interface LockFlags {
  readonly host: string;
  readonly tlsDir?: string;
  readonly insecure?: true;
}

const INSECURE_VARIABLE = 'TRUESPAN_INSECURE';

export function withLockOptions(command: Command): Command {
  const folder = new Option('--tls-dir <folder>', "the folder with ca.crt and a peer's tls.crt and tls.key");
  const insecure = new Option('--insecure', 'listen beyond loopback without TLS, open to anyone');
  command.addOption(folder.env('TRUESPAN_TLS_DIR').argParser(folderPath)).addOption(insecure);
  // The library would take any value of the variable for yes, even "false".
  insecure.envVar = undefined;
  return process.env[INSECURE_VARIABLE] === 'true' ? command.setOptionValue('insecure', true) : command;
}

/** `missingSecret` is the option for signed time, if the process needs that and has not been given it. */
export function checkLocked({ host, tlsDir, insecure }: LockFlags, log: Logger, missingSecret?: string): void {
  if (tlsDir !== undefined) {
    if (insecure) throw refusal('Give --tls-dir or --insecure, not both.');
    if (missingSecret) throw refusal(`With --tls-dir, time must be signed too. Give ${missingSecret}.`);
    return;
  }
  if (isLoopback(host)) return;
  if (!insecure) {
    throw refusal(
      `Without TLS, anyone who can reach ${host} would have full control. Give --tls-dir (see "truespan cert --help"), or --insecure to accept that.`,
    );
  }
  log.warn({ host }, 'running without TLS: anyone who can reach this host has full control');
}

const refusal = (message: string): StatusError => new StatusError('INVALID_ARGUMENT', message);
