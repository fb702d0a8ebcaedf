import { setTimeout as sleep } from 'node:timers/promises';
import { Command } from 'commander';
import { type BootstrapResult, bootstrapUniverse } from '../../spanserver/process/bootstrap-client.js';
import { DEFAULT_HTTP_PORT, HttpClient } from '../../spanserver/process/http-client.js';
import { hasCode, StatusError } from '../../spanserver/runtime/status.js';
import type { Address } from '../../timemaster/address.js';
import { addressWithPort, listOf, wholeNumber } from '../flags.js';
import { type LoginFlags, loginOf, withLoginOptions } from '../security/login-flags.js';
import { counted, printable } from '../terminal.js';

const RETRY_MS = 200;

export function bootstrapCommand(): Command {
  return withLoginOptions(new Command('bootstrap'))
    .description('create a universe, once, from spanservers with empty stores; repeating it is harmless')
    .argument('<address...>', 'the HTTP address of each server', listOf(addressWithPort(DEFAULT_HTTP_PORT)))
    .option('--wait <seconds>', 'how long to wait for the servers to answer', wholeNumber(0, 3_600), 10)
    .action(async (addresses: Address[], flags: LoginFlags & { wait: number }) => {
      const login = loginOf(flags);
      const clients = addresses.map((address) => new HttpClient(address, login));
      console.log(printable(describe(await bootstrapWithin(clients, flags.wait * 1_000))));
    });
}

async function bootstrapWithin(clients: readonly HttpClient[], patienceMs: number): Promise<BootstrapResult> {
  for (const untilMs = performance.now() + patienceMs; ; await sleep(RETRY_MS)) {
    try {
      return await bootstrapUniverse(clients);
    } catch (error) {
      if (!hasCode(error, 'UNAVAILABLE')) throw error;
      if (performance.now() < untilMs) continue;
      throw new StatusError('UNAVAILABLE', `${error.message} Start every server, then run the same command again.`);
    }
  }
}

function describe({ outcome, universe, servers }: BootstrapResult): string {
  const zones = new Set(servers.map(({ zone }) => zone));
  const extent = `${counted(servers.length, 'server')} in ${counted(zones.size, 'zone')}`;
  switch (outcome) {
    case 'created':
      return `Created universe ${universe} on ${extent}.`;
    case 'finished':
      return `Finished creating universe ${universe}, which an earlier run began.`;
    case 'exists':
      return `Universe ${universe} exists already, so nothing was changed.`;
  }
}
