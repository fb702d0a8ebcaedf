/** A zone's StatefulSet. */
import type { V1PersistentVolumeClaim, V1PodTemplateSpec } from '@kubernetes/client-node';
import { DEFAULT_GRPC_PORT, DEFAULT_HTTP_PORT, DEFAULT_PEER_PORT } from '../../spanserver/process/http-client.js';
import { digestOf } from '../kubernetes/comparison.js';
import type { Manifest, ObjectOf } from '../kubernetes/objects.js';
import type { Universe } from '../resources/universe.js';
import { DATA_VOLUME, metadataOf, nameIn, selectorOf } from './names.js';
import { type PodSettings, REVISION_ANNOTATION, SETTINGS_ANNOTATION, TOPOLOGY_ZONE_LABEL } from './pod-settings.js';
import { memberContainer, podTemplate, securityMounts } from './pod-template.js';

const DATA_FOLDER = '/var/lib/truespan';
/** Time for the Service to stop sending new connections, before the server stops taking them. */
const UNLISTING_SECONDS = 3;
const DEFAULT_RESOURCES = { requests: { cpu: '100m', memory: '256Mi' } };

export interface VolumeSettings {
  readonly size: string;
  readonly storageClassName: string | undefined;
}

export interface ZoneShape {
  readonly name: string;
  readonly size: number;
  readonly settings: PodSettings;
  readonly volume: VolumeSettings;
}

/** A StatefulSet cannot change these, so it has to be given the same again. */
export function volumeSettingsIn({ spec }: ObjectOf<'StatefulSet'>): VolumeSettings | undefined {
  const claim = spec?.volumeClaimTemplates?.[0]?.spec;
  const size = claim?.resources?.requests?.storage;
  return size === undefined ? undefined : { size, storageClassName: claim?.storageClassName };
}

function claimTemplate({ size, storageClassName }: VolumeSettings): V1PersistentVolumeClaim {
  return {
    metadata: { name: DATA_VOLUME },
    spec: { accessModes: ['ReadWriteOnce'], storageClassName, resources: { requests: { storage: size } } },
  };
}

function spanserverTemplate(universe: Universe, { name, settings }: ZoneShape): V1PodTemplateSpec {
  const labelSelector = { matchLabels: selectorOf(universe, 'spanserver') };
  const spreadOver = (topologyKey: string) => ({
    topologyKey,
    labelSelector,
    maxSkew: 1,
    whenUnsatisfiable: 'ScheduleAnyway',
  });
  const { backupStore } = settings;
  const command = ['spanserver', `--zone=${name}`, `--data=${DATA_FOLDER}`];
  if (backupStore) command.push(`--backup-store=${backupStore.url}`);
  return podTemplate(universe, {
    settings: { ...settings, resources: settings.resources ?? DEFAULT_RESOURCES },
    selector: selectorOf(universe, 'spanserver', name),
    annotations: { [REVISION_ANNOTATION]: digestOf(settings) },
    mounts: securityMounts(universe, settings),
    container: {
      ...memberContainer(universe, settings, command),
      envFrom: backupStore && [{ secretRef: { name: backupStore.secretName } }],
      ports: [
        { name: 'grpc', containerPort: DEFAULT_GRPC_PORT },
        { name: 'http', containerPort: DEFAULT_HTTP_PORT },
        { name: 'peer', containerPort: DEFAULT_PEER_PORT },
      ],
      volumeMounts: [{ name: DATA_VOLUME, mountPath: DATA_FOLDER }],
      lifecycle: { preStop: { sleep: { seconds: UNLISTING_SECONDS } } },
    },
    spec: { topologySpreadConstraints: ['kubernetes.io/hostname', TOPOLOGY_ZONE_LABEL].map(spreadOver) },
  });
}

/** The Universe owns it, not the Zone: it has to outlast a deleted Zone until its servers have been drained. */
export function spanserverStatefulSet(universe: Universe, zone: ZoneShape): Manifest<'StatefulSet'> {
  const selector = selectorOf(universe, 'spanserver', zone.name);
  const annotations = { [SETTINGS_ANNOTATION]: JSON.stringify(zone.settings) };
  return {
    kind: 'StatefulSet',
    metadata: { ...metadataOf(universe, nameIn(universe, zone.name), selector), annotations },
    spec: {
      replicas: zone.size,
      serviceName: nameIn(universe, 'peers'),
      selector: { matchLabels: selector },
      // No pod is ready before a quorum is up, so none may wait for another.
      podManagementPolicy: 'Parallel',
      updateStrategy: { type: 'OnDelete' },
      template: spanserverTemplate(universe, zone),
      volumeClaimTemplates: [claimTemplate(zone.volume)],
    },
  };
}
