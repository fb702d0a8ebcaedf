/** The options of a process that joins a universe across hosts: who it is, and how it and the others find each other. */

import { hostname } from 'node:os';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { DEFAULT_PEER_PORT } from '../spanserver/process/http-client.js';
import { reachableHost } from '../spanserver/process/listening.js';
import type { Endpoint } from '../spanserver/process/server-resources.js';
import { StatusError } from '../spanserver/runtime/status.js';
import type { Address } from '../timemaster/address.js';
import { addressWithPort, hostName, listOf, portNumber } from './flags.js';
import { type LockFlags, withLockOptions } from './security/lock-flags.js';

export interface MemberFlags extends LockFlags {
  readonly universe: string;
  readonly name: string;
  readonly host: string;
  readonly advertise?: string;
  readonly peerPort: number;
  readonly seed?: readonly Address[];
}

export function withMemberOptions(command: Command): Command {
  const seeds = listOf(addressWithPort(DEFAULT_PEER_PORT));
  command
    .requiredOption('--universe <name>', 'the universe that it belongs to', label)
    .addOption(new Option('--name <name>', 'its name, for good').argParser(label).default(hostname(), 'the host name'))
    .option('--host <address>', 'the address to listen on', hostName, '127.0.0.1')
    .option('--advertise <host>', 'the name or IP address at which others reach it (default: --host)', hostName)
    .option('--peer-port <port>', 'the port for other servers', portNumber, DEFAULT_PEER_PORT)
    .option('--seed <host:port>', 'the peer port of other servers; repeat it, or use commas', seeds);
  return withLockOptions(command);
}

export function label(text: string): string {
  if (/^[a-z\d][\w.-]{0,252}$/i.test(text)) return text;
  throw new InvalidArgumentError('Use up to 253 letters, digits, dots, _ and -, starting with a letter or a digit.');
}

/** Gives the endpoint for each of the process's ports. */
export function endpointsOf({ host, advertise: advertisedHost = host }: MemberFlags): (port: number) => Endpoint {
  if (reachableHost(advertisedHost) !== advertisedHost) {
    throw new StatusError(
      'INVALID_ARGUMENT',
      `Other servers cannot dial ${advertisedHost}. Give --advertise the name or IP address of this host.`,
    );
  }
  return (port) => ({ host, advertisedHost, port });
}
