/** The kinds of object that the operator handles. They are plain JSON, so a field typed as a Date holds text. */
import type {
  CoreV1Event,
  V1CronJob,
  V1DaemonSet,
  V1Deployment,
  V1Lease,
  V1ObjectMeta,
  V1PersistentVolumeClaim,
  V1Pod,
  V1PodDisruptionBudget,
  V1Secret,
  V1Service,
  V1StatefulSet,
  V1StorageClass,
} from '@kubernetes/client-node';
import { API_VERSION } from '../../spanserver/policy/manifest.js';
import type { Directory } from '../resources/directory.js';
import type { Universe } from '../resources/universe.js';
import type { Zone } from '../resources/zone.js';

export interface Address {
  readonly name: string;
  /** Empty for an object of the whole cluster. */
  readonly namespace: string;
}

export interface Named {
  readonly metadata: V1ObjectMeta & Address;
}

export interface CustomObject<Spec, Status> extends Named {
  readonly spec: Spec;
  readonly status?: Status;
}

interface Shapes {
  Universe: Universe;
  Zone: Zone;
  Directory: Directory;
  Pod: V1Pod;
  PersistentVolumeClaim: V1PersistentVolumeClaim;
  Service: V1Service;
  Secret: V1Secret;
  Event: CoreV1Event;
  StatefulSet: V1StatefulSet;
  Deployment: V1Deployment;
  DaemonSet: V1DaemonSet;
  CronJob: V1CronJob;
  PodDisruptionBudget: V1PodDisruptionBudget;
  StorageClass: V1StorageClass;
  Lease: V1Lease;
}

export type Kind = keyof Shapes;
export type ObjectOf<K extends Kind> = Shapes[K] & Named;
/** An object as the operator wants it. */
export type Manifest<K extends Kind = Kind> = { [Each in K]: ObjectOf<Each> & { readonly kind: Each } }[K];

export const KINDS: Record<Kind, { readonly apiVersion: string; readonly plural: string }> = {
  Universe: { apiVersion: API_VERSION, plural: 'universes' },
  Zone: { apiVersion: API_VERSION, plural: 'zones' },
  Directory: { apiVersion: API_VERSION, plural: 'directories' },
  Pod: { apiVersion: 'v1', plural: 'pods' },
  PersistentVolumeClaim: { apiVersion: 'v1', plural: 'persistentvolumeclaims' },
  Service: { apiVersion: 'v1', plural: 'services' },
  Secret: { apiVersion: 'v1', plural: 'secrets' },
  Event: { apiVersion: 'v1', plural: 'events' },
  StatefulSet: { apiVersion: 'apps/v1', plural: 'statefulsets' },
  Deployment: { apiVersion: 'apps/v1', plural: 'deployments' },
  DaemonSet: { apiVersion: 'apps/v1', plural: 'daemonsets' },
  CronJob: { apiVersion: 'batch/v1', plural: 'cronjobs' },
  PodDisruptionBudget: { apiVersion: 'policy/v1', plural: 'poddisruptionbudgets' },
  StorageClass: { apiVersion: 'storage.k8s.io/v1', plural: 'storageclasses' },
  Lease: { apiVersion: 'coordination.k8s.io/v1', plural: 'leases' },
};

export function collectionPath(kind: Kind, namespace: string): string {
  const { apiVersion, plural } = KINDS[kind];
  const root = apiVersion === 'v1' ? '/api' : '/apis';
  return `${root}/${apiVersion}${namespace && `/namespaces/${encodeURIComponent(namespace)}`}/${plural}`;
}

export const keyOf = ({ namespace, name }: Address): string => `${namespace}/${name}`;

export function addressOf(key: string): Address {
  const [namespace = '', name = ''] = key.split('/');
  return { namespace, name };
}

export const isTerminating = ({ metadata }: Named): boolean => metadata.deletionTimestamp !== undefined;
