/** The life of one pod, from its scheduling to the removal of its object. */
import { appendFileSync, mkdirSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { V1Container } from '@kubernetes/client-node';
import { CannotStart, hostAccessOf, refuseUnsupported } from './admission.js';
import { type Api, type Pod, persistently } from './api.js';
import { Container, type ContainerHost } from './container.js';
import { NOT_RUN_LABEL, podLogFolder } from './conventions.js';
import { invocationOf } from './environment.js';
import { findImage } from './images.js';
import type { Launch } from './isolated-process.js';
import { PodNetwork } from './network.js';
import { type PodProgress, StatusReporter } from './status-reporter.js';
import { PodVolumes } from './volumes.js';

export class PodWorker implements ContainerHost {
  private readonly folder: string;
  private readonly logFile: string;
  private readonly network: PodNetwork;
  private readonly volumes: PodVolumes;
  private readonly reporter: StatusReporter;
  private readonly initContainers: Container[];
  private readonly containers: Container[];
  private readonly finished: Promise<void>;
  private refreshing = Promise.resolve();
  private outcome: PodProgress['outcome'];
  private isBeingDeleted = false;

  constructor(
    private readonly api: Api,
    private readonly stateFolder: string,
    private pod: Pod,
  ) {
    const { metadata, spec } = pod;
    this.folder = join(stateFolder, 'pods', metadata.uid);
    this.logFile = join(podLogFolder(stateFolder, metadata.namespace), metadata.name);
    this.network = new PodNetwork(pod, this.folder);
    this.volumes = new PodVolumes(api, this.folder);
    this.reporter = new StatusReporter(api, metadata);
    this.initContainers = (spec.initContainers ?? []).map((container) => new Container(this, container, true));
    this.containers = spec.containers.map((container) => new Container(this, container, false));
    this.finished = this.admitAndRun();
  }

  get address(): string {
    return this.network.address;
  }

  get gracePeriodSeconds(): number {
    return this.pod.metadata.deletionGracePeriodSeconds ?? this.pod.spec.terminationGracePeriodSeconds ?? 0;
  }

  update(pod: Pod): void {
    this.pod = pod;
    for (const [index, spec] of (pod.spec.initContainers ?? []).entries()) this.initContainers[index]?.follow(spec);
    for (const [index, spec] of pod.spec.containers.entries()) this.containers[index]?.follow(spec);
    if (!pod.metadata.deletionTimestamp) return this.refreshVolumes();
    this.stopContainers(this.gracePeriodSeconds);
    if (!this.isBeingDeleted) void this.finishDeletion();
  }

  kill(): void {
    this.stopContainers(0);
  }

  refreshVolumes(): void {
    if (!this.outcome) this.refreshing = this.refreshing.then(() => this.volumes.refresh(this.pod));
  }

  async prepare(container: V1Container): Promise<Launch> {
    const { api, pod, network } = this;
    refuseUnsupported(pod, container);
    const mounts = await this.volumes.mountsOf(pod, container);
    const image =
      container.imagePullPolicy === 'Always' ? undefined : findImage(this.stateFolder, container.image ?? '');
    if (!image) throw new CannotStart(`there is no registry to pull ${container.image} from`, 'ErrImagePull');
    const invocation = invocationOf(api, pod, network, container, image);
    return { image, invocation, mounts, network, podFolder: this.folder, logFile: this.logFile };
  }

  log(message: string): void {
    appendFileSync(this.logFile, `[node ${new Date().toISOString()}] ${message}\n`);
  }

  statusChanged(): Promise<void> {
    return this.reporter.reportProgress({
      address: this.address,
      initContainers: this.initContainers.map(({ status }) => status),
      containers: this.containers.map(({ status }) => status),
      outcome: this.outcome,
    });
  }

  private async admitAndRun(): Promise<void> {
    const hostAccess = hostAccessOf(this.pod);
    if (hostAccess.length > 0) {
      const message = `The stand-in node runs no pod that asks for ${hostAccess.join(', ')}.`;
      return this.reporter.report({ reason: 'HostAccess', message });
    }
    const namespace = await persistently(() => this.api.core.readNamespace({ name: this.pod.metadata.namespace }));
    if (!namespace || namespace.metadata?.labels?.[NOT_RUN_LABEL]) return;

    for (const folder of [this.folder, dirname(this.logFile)]) mkdirSync(folder, { recursive: true });
    await this.network.connect();
    this.outcome = (await this.runContainers()) ? 'Succeeded' : 'Failed';
    await Promise.all([this.statusChanged(), this.network.disconnect(), this.refreshing]);
    await rm(this.folder, { recursive: true });
  }

  private async runContainers(): Promise<boolean> {
    const { restartPolicy } = this.pod.spec;
    for (const container of this.initContainers) if (!(await container.run(restartPolicy))) return false;
    const successes = await Promise.all(this.containers.map((container) => container.run(restartPolicy)));
    return successes.every(Boolean);
  }

  private stopContainers(gracePeriodSeconds: number): void {
    for (const container of [...this.initContainers, ...this.containers]) container.stop(gracePeriodSeconds);
  }

  /** The API server keeps a deleted pod's object until its node says that nothing of it runs. */
  private async finishDeletion(): Promise<void> {
    this.isBeingDeleted = true;
    await this.finished;
    const { name, namespace, uid } = this.pod.metadata;
    const body = { gracePeriodSeconds: 0, preconditions: { uid } };
    await persistently(() => this.api.core.deleteNamespacedPod({ name, namespace, body }));
  }
}
