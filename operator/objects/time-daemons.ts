/** The time daemons of a universe in `reference` mode: the only pods that may get anything of their host. */
import type { V1PodSpec } from '@kubernetes/client-node';
import { DEFAULT_TIME_HTTP_PORT, DEFAULT_TIME_PORT } from '../../timemaster/reference/protocol.js';
import type { Manifest } from '../kubernetes/objects.js';
import type { Universe } from '../resources/universe.js';
import { metadataOf, nameIn, selectorOf } from './names.js';
import type { PodSettings } from './pod-settings.js';
import {
  fieldVariable,
  type Mount,
  podTemplate,
  probesOf,
  securityMounts,
  serverArguments,
  signsTime,
  TIME_SECRET_FILE,
} from './pod-template.js';

const PTP4L_SOCKET = '/var/run/ptp/ptp4lro';

/** Only a privileged container may open a host's device, and the device belongs to root. */
const DEVICE_ACCESS = { privileged: true, runAsUser: 0, runAsNonRoot: false, readOnlyRootFilesystem: true };
/** gpsd listens on its host's loopback. */
const HOST_NETWORK: Partial<V1PodSpec> = { hostNetwork: true, dnsPolicy: 'ClusterFirstWithHostNet' };

/** Each PTP source's device, and the folder of its ptp4l's socket, which ptp4l makes anew at each start. */
function ptpMounts(sources: readonly string[]): Mount[] {
  const types = new Map<string, string>();
  for (const source of sources) {
    const [, device] = /^ptp:([^,]+)/.exec(source) ?? [];
    if (device === undefined) continue;
    types.set(device, 'CharDevice');
    const [, socket = PTP4L_SOCKET] = /,ptp4l=([^,]+)/.exec(source) ?? [];
    if (socket !== 'off') types.set(socket.slice(0, socket.lastIndexOf('/')), 'Directory');
  }
  return [...types].map(([path, type], index) => ({
    volume: { name: `ptp-${index}`, hostPath: { path, type } },
    path,
  }));
}

function daemonSet(universe: Universe, shared: PodSettings): Manifest<'DaemonSet'> {
  const { sources = [], nodeSelector, tolerations = shared.tolerations, resources } = universe.spec.time;
  const settings = { ...shared, nodeSelector: nodeSelector ?? shared.nodeSelector, tolerations, resources };
  const selector = selectorOf(universe, 'timemaster');
  const devices = ptpMounts(sources);
  const scratch = { volume: { name: 'tmp', emptyDir: {} }, path: '/tmp' };
  const template = podTemplate(universe, {
    settings,
    selector,
    mounts: [...securityMounts(universe, settings), ...devices, scratch],
    container: {
      args: [
        'timemaster',
        ...sources.map((source) => `--source=${source}`),
        ...(signsTime(universe) ? [`--secret-file=${TIME_SECRET_FILE}`] : []),
        ...serverArguments(settings),
      ],
      env: [fieldVariable('HOST_IP', 'status.hostIP')],
      ports: [
        { name: 'time', containerPort: DEFAULT_TIME_PORT, protocol: 'UDP' },
        { name: 'http', containerPort: DEFAULT_TIME_HTTP_PORT },
      ],
      ...probesOf(settings),
      ...(devices.length > 0 && { securityContext: DEVICE_ACCESS }),
    },
    spec: sources.some((source) => source.startsWith('gpsd')) ? HOST_NETWORK : {},
  });
  const metadata = metadataOf(universe, nameIn(universe, 'time'), selector);
  return { kind: 'DaemonSet', metadata, spec: { selector: { matchLabels: selector }, template } };
}

/** One Service leads to the daemon on the caller's own node, and the other to any. */
function service(universe: Universe, suffix: string, internalTrafficPolicy: string): Manifest<'Service'> {
  const selector = selectorOf(universe, 'timemaster');
  const ports = [{ name: 'time', port: DEFAULT_TIME_PORT, protocol: 'UDP' }];
  const metadata = metadataOf(universe, nameIn(universe, suffix), selector);
  return { kind: 'Service', metadata, spec: { selector, ports, internalTrafficPolicy } };
}

export function timeDaemons(universe: Universe, settings: PodSettings): Manifest<'DaemonSet' | 'Service'>[] {
  if (universe.spec.time.mode === 'cluster') return [];
  return [
    service(universe, 'time-local', 'Local'),
    service(universe, 'time', 'Cluster'),
    daemonSet(universe, settings),
  ];
}
