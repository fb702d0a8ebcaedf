/** What a universe has once, whatever its zones. */
import { DEFAULT_REPLICAS } from '../../spanserver/bootstrap.js';
import { DEFAULT_GRPC_PORT, DEFAULT_HTTP_PORT, DEFAULT_PEER_PORT } from '../../spanserver/process/http-client.js';
import type { Manifest } from '../kubernetes/objects.js';
import type { Universe } from '../resources/universe.js';
import { backupCronJob } from './backups.js';
import { metadataOf, nameIn, selectorOf } from './names.js';
import { type PodSettings, podSettingsOf } from './pod-settings.js';
import { memberContainer, podTemplate, securityMounts } from './pod-template.js';
import { timeDaemons } from './time-daemons.js';

export const SHARED_KINDS = ['Service', 'PodDisruptionBudget', 'Deployment', 'DaemonSet', 'CronJob'] as const;
export type SharedObject = Manifest<(typeof SHARED_KINDS)[number]>;

const HTTP_PORT = { name: 'http', port: DEFAULT_HTTP_PORT };
const DEFAULT_DRIVER_RESOURCES = { requests: { cpu: '50m', memory: '128Mi' } };

function services(universe: Universe): Manifest<'Service'>[] {
  const { type, annotations } = universe.spec.service;
  const selector = selectorOf(universe, 'spanserver');
  const drivers = selectorOf(universe, 'placement');
  const peerPorts = [{ name: 'peer', port: DEFAULT_PEER_PORT }];
  return [
    {
      kind: 'Service',
      metadata: { ...metadataOf(universe, universe.metadata.name, selector), annotations },
      spec: { type, selector, ports: [{ name: 'grpc', port: DEFAULT_GRPC_PORT }, HTTP_PORT] },
    },
    {
      kind: 'Service',
      metadata: metadataOf(universe, nameIn(universe, 'peers'), selector),
      // Servers become ready by finding each other.
      spec: { clusterIP: 'None', publishNotReadyAddresses: true, selector, ports: peerPorts },
    },
    {
      kind: 'Service',
      metadata: metadataOf(universe, nameIn(universe, 'console'), drivers),
      // The console is most wanted when the database is down.
      spec: { publishNotReadyAddresses: true, selector: drivers, ports: [HTTP_PORT] },
    },
  ];
}

/** With too few servers to spare one, a budget could only block a node's drain for good. */
function disruptionBudget(universe: Universe, servers: number): Manifest<'PodDisruptionBudget'>[] {
  if (!universe.spec.disruptionBudget || servers < DEFAULT_REPLICAS) return [];
  const matchLabels = selectorOf(universe, 'spanserver');
  const metadata = metadataOf(universe, universe.metadata.name, matchLabels);
  const spec = { maxUnavailable: 1, selector: { matchLabels }, unhealthyPodEvictionPolicy: 'AlwaysAllow' };
  return [{ kind: 'PodDisruptionBudget', metadata, spec }];
}

function placementDeployment(universe: Universe, shared: PodSettings): Manifest<'Deployment'> {
  const { replicas, replaceAfterSeconds, resources = DEFAULT_DRIVER_RESOURCES } = universe.spec.placement;
  const settings = { ...shared, resources };
  const selector = selectorOf(universe, 'placement');
  const tuning = replaceAfterSeconds === undefined ? [] : [`--replace-after=${replaceAfterSeconds}`];
  const ports = [
    { name: 'http', containerPort: DEFAULT_HTTP_PORT },
    { name: 'peer', containerPort: DEFAULT_PEER_PORT },
  ];
  const container = { ...memberContainer(universe, settings, ['placement', ...tuning]), ports };
  return {
    kind: 'Deployment',
    metadata: metadataOf(universe, nameIn(universe, 'placement'), selector),
    spec: {
      replicas,
      selector: { matchLabels: selector },
      // A bad image then leaves the old driver at work.
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: 1 } },
      template: podTemplate(universe, { settings, selector, container, mounts: securityMounts(universe, settings) }),
    },
  };
}

export function sharedObjects(universe: Universe, image: string, servers: number): SharedObject[] {
  const settings = podSettingsOf(universe, image);
  return [
    ...services(universe),
    ...disruptionBudget(universe, servers),
    placementDeployment(universe, settings),
    ...timeDaemons(universe, settings),
    ...backupCronJob(universe, settings),
  ];
}
