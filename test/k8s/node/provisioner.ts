/** Persistent volumes: each is a folder, tied to the Node of the first pod that claims it. Sizes are not enforced. */
import { mkdirSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Api, AS_PATCH, type Claim, type PersistentVolume, persistently } from './api.js';
import { HOSTNAME_LABEL } from './nodes.js';

const PROVISIONER = 'stand-in.test/folders';
const PROVISIONED_BY = 'pv.kubernetes.io/provisioned-by';

const STORAGE_CLASSES = [
  { metadata: { name: 'standard', annotations: { 'storageclass.kubernetes.io/is-default-class': 'true' } } },
  { metadata: { name: 'expandable' }, allowVolumeExpansion: true },
];

async function provision(api: Api, stateFolder: string, { metadata, spec }: Claim): Promise<void> {
  const node = metadata.annotations?.['volume.kubernetes.io/selected-node'];
  const name = `pvc-${metadata.uid}`;
  if (!node || metadata.annotations?.['volume.kubernetes.io/storage-provisioner'] !== PROVISIONER) return;
  const storageClass = await persistently(() => api.storage.readStorageClass({ name: spec.storageClassName ?? '' }));

  // Like a freshly formatted disk, it belongs to root and is not quite empty.
  const path = join(stateFolder, 'volumes', name);
  mkdirSync(join(path, 'lost+found'), { recursive: true });
  const onNode = { matchExpressions: [{ key: HOSTNAME_LABEL, operator: 'In', values: [node] }] };
  const body = {
    metadata: { name, annotations: { [PROVISIONED_BY]: PROVISIONER } },
    spec: {
      local: { path },
      nodeAffinity: { required: { nodeSelectorTerms: [onNode] } },
      claimRef: { namespace: metadata.namespace, name: metadata.name, uid: metadata.uid },
      capacity: spec.resources?.requests,
      accessModes: spec.accessModes,
      storageClassName: spec.storageClassName,
      persistentVolumeReclaimPolicy: storageClass?.reclaimPolicy,
    },
  };
  await persistently(() => api.core.createPersistentVolume({ body }));
}

/** The API server has already refused to grow a claim whose class does not allow it. */
async function grow({ core }: Api, { metadata, spec, status }: Claim, volumeName: string): Promise<void> {
  const capacity = spec.resources?.requests;
  if (status?.phase !== 'Bound' || status.capacity?.storage === capacity?.storage) return;
  const { name, namespace, uid } = metadata;
  await persistently(() => core.patchPersistentVolume({ name: volumeName, body: { spec: { capacity } } }, AS_PATCH));
  const body = { metadata: { uid }, status: { capacity } };
  await persistently(() => core.patchNamespacedPersistentVolumeClaimStatus({ name, namespace, body }, AS_PATCH));
}

async function reclaim({ core }: Api, { metadata, spec, status }: PersistentVolume): Promise<void> {
  const isUnwanted = status?.phase === 'Released' && spec.persistentVolumeReclaimPolicy === 'Delete';
  if (!isUnwanted || !spec.local || metadata.annotations?.[PROVISIONED_BY] !== PROVISIONER) return;
  if (metadata.deletionTimestamp) return;
  await rm(spec.local.path, { recursive: true, force: true, maxRetries: 5 });
  await persistently(() => core.deletePersistentVolume({ name: metadata.name }));
}

export async function startProvisioner(api: Api, stateFolder: string): Promise<void> {
  for (const storageClass of STORAGE_CLASSES) {
    const body = { ...storageClass, provisioner: PROVISIONER, volumeBindingMode: 'WaitForFirstConsumer' };
    await api.storage.createStorageClass({ body });
  }
  for (const event of ['add', 'update'] as const) {
    api.claims.on(event, (claim) => {
      const { volumeName } = claim.spec;
      return volumeName ? grow(api, claim, volumeName) : provision(api, stateFolder, claim);
    });
    api.volumes.on(event, (volume) => reclaim(api, volume));
  }
}
