/** What a suite does to a cluster. Every method works with the stand-in node and with real ones. */
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { createInterface } from 'node:readline';
import { NOT_RUN_LABEL } from '../node/conventions.js';
import { helm, kubectl, list, type Manifests, STAND_IN_FOLDER } from './cluster.js';
import { podLogs } from './diagnosis.js';

/** The namespaces that the current suite has made and not removed. */
export const openNamespaces = new Set<Namespace>();

interface NamespaceOptions {
  /** The Pod Security level that the API server enforces. */
  readonly podSecurity?: 'restricted' | 'baseline' | 'privileged';
  readonly runPods?: boolean;
}

/** Makes a namespace with a unique name, which lasts until the end of the suite. */
export async function createNamespace(prefix: string, options: NamespaceOptions = {}): Promise<Namespace> {
  const { podSecurity = 'restricted', runPods = true } = options;
  const namespace = new Namespace(`${prefix}-${randomBytes(3).toString('hex')}`);
  const labels = { 'pod-security.kubernetes.io/enforce': podSecurity, ...(runPods ? {} : { [NOT_RUN_LABEL]: 'true' }) };
  await namespace.apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: namespace.name, labels } });
  openNamespaces.add(namespace);
  // A real node runs whatever it is given, so there the pods must not be created.
  if (!runPods && !STAND_IN_FOLDER) await namespace.kubectl(['create', 'quota', 'no-pods', '--hard=pods=0']);
  await namespace.waitFor('serviceaccount', 'default');
  return namespace;
}

export class Namespace {
  constructor(readonly name: string) {}

  kubectl(args: readonly string[], input?: Manifests): Promise<string> {
    return kubectl(['--namespace', this.name, ...args], input);
  }

  helm(args: readonly string[]): Promise<string> {
    return helm(['--namespace', this.name, ...args]);
  }

  apply(manifests: Manifests): Promise<string> {
    return this.kubectl(['apply', '--filename=-'], manifests);
  }

  /** The object, or undefined if there is none. */
  async get(kind: string, name: string) {
    const json = await this.kubectl(['get', kind, name, '--ignore-not-found', '--output=json']);
    return json ? JSON.parse(json) : undefined;
  }

  list(kind: string, labelSelector = '') {
    return list(kind, '--namespace', this.name, '--selector', labelSelector);
  }

  /** Watches an object, which need not exist yet, and returns the first version of it that satisfies `isDone`. */
  async waitFor(kind: string, name: string, isDone = (_object) => true, timeoutMs = 120_000) {
    const selection = ['--namespace', this.name, '--field-selector', `metadata.name=${name}`];
    const watch = spawn('kubectl', ['get', kind, ...selection, '--watch', '--output=jsonpath={@}{"\\n"}'], {
      stdio: ['ignore', 'pipe', 'inherit'],
      timeout: timeoutMs,
    });
    let lastSeen = 'it was never seen';
    try {
      for await (const line of createInterface(watch.stdout)) {
        const object = JSON.parse(line);
        if (isDone(object)) return object;
        lastSeen = `its last status was ${JSON.stringify(object.status, undefined, 2)}`;
      }
    } finally {
      watch.kill();
    }
    throw new Error(`Gave up waiting for ${kind}/${name} in ${this.name} to satisfy ${isDone}: ${lastSeen}`);
  }

  /** Where the test can connect to a Service's port. The address outlives the pods behind it. */
  async serviceAddress(name: string, port: number): Promise<{ host: string; port: number }> {
    const { spec } = await this.waitFor('service', name);
    const servicePort = spec.ports.find((candidate) => candidate.port === port);
    if (!servicePort) throw new Error(`The Service ${name} has no port ${port}.`);
    if (STAND_IN_FOLDER) return { host: spec.clusterIP, port };

    // Port forwarding would tie the test to one pod, so the same pods get a second Service, on a node port.
    const metadata = { name: `${name}-outside-${port}` };
    const ports = [{ port, targetPort: servicePort.targetPort, protocol: servicePort.protocol }];
    await this.apply({
      apiVersion: 'v1',
      kind: 'Service',
      metadata,
      spec: { type: 'NodePort', selector: spec.selector, ports },
    });
    const [outside, [node]] = await Promise.all([this.get('service', metadata.name), list('nodes')]);
    const { address } = node.status.addresses.find(({ type }) => type === 'InternalIP');
    return { host: address, port: outside.spec.ports[0].nodePort };
  }

  /** Deletes pods with no grace period. The stand-in sends only SIGKILL; a kubelet may send SIGTERM just before. */
  async killPods(...names: string[]): Promise<void> {
    await this.kubectl(['delete', 'pod', ...names, '--force', '--grace-period=0', '--wait=false']);
  }

  /** Kills a pod and destroys its persistent volumes. A StatefulSet then brings it back with empty ones. */
  async loseVolumes(podName: string): Promise<void> {
    const { spec } = await this.get('pod', podName);
    const claims = spec.volumes.flatMap((volume) => volume.persistentVolumeClaim?.claimName ?? []);
    await this.kubectl(['delete', 'persistentvolumeclaim', ...claims, '--wait=false']);
    await this.killPods(podName);
  }

  logs(podName: string): Promise<string> {
    return podLogs(this.name, podName);
  }

  /** Starts the namespace's deletion, without waiting for it. */
  async remove(): Promise<void> {
    openNamespaces.delete(this);
    await kubectl(['delete', 'namespace', this.name, '--ignore-not-found', '--wait=false']);
  }
}

/** For `waitFor`: the condition has this status, and is not left over from an earlier spec. */
export function hasCondition(type: string, status = 'True') {
  return ({ metadata, status: actual }): boolean => {
    const condition = actual?.conditions?.find((candidate) => candidate.type === type);
    return (
      condition?.status === status && (condition.observedGeneration ?? metadata.generation) === metadata.generation
    );
  };
}
