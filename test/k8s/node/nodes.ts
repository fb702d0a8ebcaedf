import type { Api } from './api.js';
import { GATEWAY } from './network.js';

const ZONES = ['zone-a', 'zone-b', 'zone-c'];
const NODES_PER_ZONE = 2;
/** Nothing enforces a pod's resources, so there is room for whatever it asks. */
const CAPACITY = { cpu: '1000', memory: '4Ti', 'ephemeral-storage': '100Ti', pods: '250' };

export const HOSTNAME_LABEL = 'kubernetes.io/hostname';

async function registerNode({ core }: Api, name: string, zone: string): Promise<void> {
  const labels = {
    [HOSTNAME_LABEL]: name,
    'kubernetes.io/os': 'linux',
    'kubernetes.io/arch': process.arch === 'x64' ? 'amd64' : process.arch,
    'topology.kubernetes.io/region': 'region-1',
    'topology.kubernetes.io/zone': zone,
  };
  const status = {
    capacity: CAPACITY,
    addresses: [{ type: 'InternalIP', address: GATEWAY }],
    conditions: [{ type: 'Ready', status: 'True', reason: 'StandIn' }],
  };
  await core.createNode({ body: { metadata: { name, labels }, status } });
  // Every new Node is tainted as not ready, for a controller that does not run here to undo.
  await core.patchNode({ name, body: [{ op: 'remove', path: '/spec/taints' }] });
}

export async function registerNodes(api: Api): Promise<void> {
  for (const zone of ZONES) {
    for (let number = 1; number <= NODES_PER_ZONE; number++) await registerNode(api, `${zone}-${number}`, zone);
  }
}
