/** A bridge in the suite's own network namespace, and a namespace on it for each member of a universe. */
import { networkInterfaces } from 'node:os';
import { tool } from './tools.js';

/** Set aside for documentation, so it is nobody's. */
const SUBNET = '192.0.2';
export const SUITE_ADDRESS = `${SUBNET}.1`;

const ip = (command: string) => tool('ip', ...command.split(' '));

export async function buildBridge() {
  if (process.pid !== 1 || Object.keys(networkInterfaces()).length > 0) {
    throw new Error('Run this through "npm run test:faults", which gives it namespaces of its own.');
  }
  // It is where ip keeps the names of namespaces.
  await tool('mount', '-t', 'tmpfs', 'tmpfs', '/run');
  await ip('link set lo up');
  await ip('link add name switch up type bridge');
  await ip(`address add ${SUITE_ADDRESS}/24 dev switch`);
}

export class Host {
  private static count = 0;
  private readonly number = 10 + Host.count++;
  private readonly namespace = `host${this.number}`;
  readonly address = `${SUBNET}.${this.number}`;

  async connect() {
    const { namespace, address } = this;
    await ip(`netns add ${namespace}`);
    await ip(`link add name ${namespace} up master switch type veth peer name eth0 netns ${namespace}`);
    await ip(`-netns ${namespace} address add ${address}/24 dev eth0`);
    for (const link of ['lo', 'eth0']) await ip(`-netns ${namespace} link set ${link} up`);
  }

  /** The command line that runs `command` on this host, as the same process. */
  inside(...command: string[]): [string, ...string[]] {
    return ['nsenter', `--net=/run/netns/${this.namespace}`, ...command];
  }

  /** Silently drops whatever arrives from `senders`. Filters of different names add up. */
  async addFilter(name: string, senders: Host[]) {
    const rule = `ip saddr { ${senders.map(({ address }) => address)} } counter drop`;
    await this.nft(`table ip ${name} { chain input { type filter hook input priority 0; ${rule}; }; }`);
  }

  async packetsDropped(filter: string) {
    return Number(/packets (\d+)/.exec(await this.nft(`list table ip ${filter}`))[1]);
  }

  async removeFilter(name: string) {
    await this.nft(`delete table ip ${name}`);
  }

  private nft(command: string) {
    return tool(...this.inside('nft', command));
  }
}
