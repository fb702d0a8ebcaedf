/** How every command finds a universe. */

import { type Command, Option } from 'commander';
import { DEFAULT_HTTP_PORT, HttpClient } from '../spanserver/process/http-client.js';
import { hasDetail, StatusError } from '../spanserver/runtime/status.js';
import { type Address, formatAddress } from '../timemaster/address.js';
import { addressWithPort } from './flags.js';
import { type LoginFlags, loginOf, withLoginOptions } from './security/login-flags.js';

export interface ConnectionFlags extends LoginFlags {
  readonly address: Address;
}

const LOCAL_UNIVERSE: Address = { host: '127.0.0.1', port: DEFAULT_HTTP_PORT };
const GREETING_TIMEOUT_MS = 5_000;

export function withConnectionOptions(command: Command): Command {
  command.addOption(
    new Option('-a, --address <host:port>', 'the HTTP address of any spanserver')
      .env('TRUESPAN_ADDRESS')
      .argParser(addressWithPort(DEFAULT_HTTP_PORT))
      .default(LOCAL_UNIVERSE, formatAddress(LOCAL_UNIVERSE)),
  );
  return withLoginOptions(command);
}

/** Fails at once, and says what to do, if no server is there. */
export async function connect(flags: ConnectionFlags): Promise<HttpClient> {
  const client = new HttpClient(flags.address, loginOf(flags));
  try {
    for await (const _ of client.stream('GET', '/healthz', undefined, { timeoutMs: GREETING_TIMEOUT_MS }));
  } catch (error) {
    if (!hasDetail(error, 'wrong-replica') && !hasDetail(error, 'no-answer')) throw error;
    const advice = 'Start a universe with "truespan dev", or give the HTTP port of a spanserver with --address.';
    const mayBeTls = flags.tlsDir === undefined && hasDetail(error, 'no-answer');
    throw new StatusError(
      'UNAVAILABLE',
      `${error.message} ${advice}${mayBeTls ? ' If it uses TLS, give --tls-dir.' : ''}`,
    );
  }
  return client;
}
