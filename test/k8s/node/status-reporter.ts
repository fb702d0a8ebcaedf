/** Tells the API server how a pod is doing, one write at a time and only when something has changed. */
import { isDeepStrictEqual } from 'node:util';
import type { V1ContainerStatus, V1PodCondition, V1PodStatus } from '@kubernetes/client-node';
import { type Api, AS_PATCH, type Pod, persistently } from './api.js';
import { GATEWAY } from './network.js';

export interface PodProgress {
  readonly address: string;
  readonly initContainers: V1ContainerStatus[];
  readonly containers: V1ContainerStatus[];
  readonly outcome?: 'Succeeded' | 'Failed';
}

export class StatusReporter {
  private readonly startTime = new Date();
  private latest: V1PodStatus = {};
  private sent = this.latest;
  private sending = Promise.resolve();

  constructor(
    private readonly api: Api,
    private readonly identity: Pod['metadata'],
  ) {}

  reportProgress({ address, initContainers, containers, outcome }: PodProgress): Promise<void> {
    const isReady = containers.every(({ ready }) => ready);
    const haveAllRun = containers.every(({ state, lastState }) => !state?.waiting || lastState);
    return this.report({
      phase: outcome ?? (haveAllRun ? 'Running' : 'Pending'),
      conditions: [
        this.condition(
          'Initialized',
          initContainers.every(({ ready }) => ready),
        ),
        this.condition('ContainersReady', isReady),
        this.condition('Ready', isReady),
      ],
      startTime: this.startTime,
      hostIP: GATEWAY,
      hostIPs: [{ ip: GATEWAY }],
      podIP: address,
      podIPs: [{ ip: address }],
      initContainerStatuses: initContainers,
      containerStatuses: containers,
    });
  }

  report(status: V1PodStatus): Promise<void> {
    this.latest = status;
    this.sending = this.sending.then(() => this.sendLatest());
    return this.sending;
  }

  private condition(type: string, holds: boolean): V1PodCondition {
    const status = holds ? 'True' : 'False';
    const unchanged = this.latest.conditions?.find((earlier) => earlier.type === type && earlier.status === status);
    return unchanged ?? { type, status, lastTransitionTime: new Date() };
  }

  private async sendLatest(): Promise<void> {
    if (isDeepStrictEqual(this.latest, this.sent)) return;
    this.sent = this.latest;
    // The uid keeps this from landing on a later pod of the same name.
    const { name, namespace, uid } = this.identity;
    const body = { metadata: { uid }, status: this.sent };
    await persistently(() => this.api.core.patchNamespacedPodStatus({ name, namespace, body }, AS_PATCH));
  }
}
