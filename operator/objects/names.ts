/** The names and labels of what a Universe becomes. Users' scripts and selectors rely on them. */
import type { V1OwnerReference } from '@kubernetes/client-node';
import { KINDS, type Named } from '../kubernetes/objects.js';
import type { Universe } from '../resources/universe.js';

export const UNIVERSE_LABEL = 'truespan.dev/universe';
export const ZONE_LABEL = 'truespan.dev/zone';
export const COMPONENT_LABEL = 'app.kubernetes.io/component';
export const DATA_VOLUME = 'data';

export type Component = 'spanserver' | 'placement' | 'timemaster' | 'backup';
export type Labels = Record<string, string>;

export const nameIn = ({ metadata }: Universe, suffix: string): string => `${metadata.name}-${suffix}`;

export const hostOf = ({ metadata }: Universe, service: string): string => `${service}.${metadata.namespace}.svc`;

/** Pod addresses are reused and issuers are shared, so universes of one name in two namespaces must differ. */
export const identityOf = ({ metadata }: Universe): string => `${metadata.name}.${metadata.namespace}`;

export const serverOfClaim = ({ metadata }: Named): string => metadata.name.slice(DATA_VOLUME.length + 1);

export function selectorOf({ metadata }: Universe, component: Component, zone?: string): Labels {
  return { [UNIVERSE_LABEL]: metadata.name, [COMPONENT_LABEL]: component, ...(zone && { [ZONE_LABEL]: zone }) };
}

export function labelsOf({ metadata }: Universe): Labels {
  return {
    'app.kubernetes.io/name': 'truespan',
    'app.kubernetes.io/managed-by': 'truespan-operator',
    [UNIVERSE_LABEL]: metadata.name,
  };
}

export function ownerOf({ metadata }: Universe): V1OwnerReference {
  const { apiVersion } = KINDS.Universe;
  return { apiVersion, kind: 'Universe', name: metadata.name, uid: metadata.uid ?? '', controller: true };
}

export function metadataOf(universe: Universe, name: string, labels: Labels = {}): Named['metadata'] {
  const { namespace } = universe.metadata;
  return { name, namespace, labels: { ...labels, ...labelsOf(universe) }, ownerReferences: [ownerOf(universe)] };
}
