/**
 * A stand-in for the nodes of a cluster, for machines that may run no kubelet or container runtime. It runs the real
 * command of each scheduled pod from an unpacked image, and knows nothing of what that command is.
 *
 * An error that it does not expect ends it: a node that half works would mislead the tests.
 */
import { resolve } from 'node:path';
import { Api, type Pod } from './api.js';
import { registerNodes } from './nodes.js';
import { PodWorker } from './pod-worker.js';
import { startProvisioner } from './provisioner.js';

const RESYNC_INTERVAL_MS = 60_000;

const stateFolder = resolve(process.argv[2] ?? '.');
process.umask(0o022);

const api = new Api();
const workers = new Map<string, PodWorker>();

function onPodChanged(pod: Pod): void {
  if (!pod.spec.nodeName) return;
  const { uid } = pod.metadata;
  const worker = workers.get(uid) ?? new PodWorker(api, stateFolder, pod);
  workers.set(uid, worker);
  worker.update(pod);
}

function onPodRemoved({ metadata }: Pod): void {
  workers.get(metadata.uid)?.kill();
  workers.delete(metadata.uid);
}

function refreshVolumes(): void {
  for (const worker of workers.values()) worker.refreshVolumes();
}

api.pods.on('add', onPodChanged);
api.pods.on('update', onPodChanged);
api.pods.on('delete', onPodRemoved);
api.secrets.on('change', refreshVolumes);
api.configMaps.on('change', refreshVolumes);
setInterval(refreshVolumes, RESYNC_INTERVAL_MS);

await startProvisioner(api, stateFolder);
await api.startWatching();
await registerNodes(api);
