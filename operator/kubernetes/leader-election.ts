/**
 * Elects one operator through a Lease. Nobody compares clocks: a candidate takes over once it has seen the Lease stay
 * unchanged for its whole duration, and a leader gives up well before that.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import type { V1LeaseSpec } from '@kubernetes/client-node';
import type { Logger } from '../../spanserver/runtime/runtime.js';
import { CONFLICT, hasStatusCode, type KubernetesApi } from './api.js';
import type { Address, ObjectOf } from './objects.js';

const LEASE_SECONDS = 15;
const RENEW_DEADLINE_MS = 10_000;
const RETRY_MS = 2_000;

/** A Lease's times must have exactly six decimal places. */
const microTime = (): string => new Date().toISOString().replace('Z', '000Z');

export class LeaderElection {
  private seen: { readonly version: string | undefined; readonly atMs: number } | undefined;

  constructor(
    private readonly api: Pick<KubernetesApi, 'get' | 'create' | 'patch'>,
    private readonly address: Address,
    private readonly identity: string,
    private readonly log: Logger,
  ) {}

  /** Calls `onElected` once it leads, and `onLost` when it can no longer be sure. At `signal` it frees the Lease. */
  async run(signal: AbortSignal, onElected: () => void, onLost: () => void): Promise<void> {
    let deadline: NodeJS.Timeout | undefined;
    while (!signal.aborted) {
      const askedMs = performance.now();
      const remainingMs = (await this.claim()) ? askedMs + RENEW_DEADLINE_MS - performance.now() : 0;
      if (remainingMs > 0) {
        if (!deadline) onElected();
        clearTimeout(deadline);
        deadline = setTimeout(onLost, remainingMs);
      }
      await sleep(RETRY_MS, undefined, { signal }).catch(() => {});
    }
    clearTimeout(deadline);
    await this.release().catch((error) => this.log.warn({ cause: String(error) }, 'the lease is left to expire'));
  }

  /** Takes or renews the Lease if it may. */
  async claim(): Promise<boolean> {
    try {
      const lease =
        (await this.api.get('Lease', this.address)) ?? (await this.api.create('Lease', { metadata: this.address }));
      if (this.isHeldByAnother(lease)) return false;
      await this.api.patch('Lease', lease, { spec: this.claimOver(lease.spec ?? {}) });
      return true;
    } catch (error) {
      if (!hasStatusCode(error, CONFLICT)) this.log.warn({ cause: String(error) }, 'cannot claim the lease');
      return false;
    }
  }

  private claimOver({ holderIdentity, leaseTransitions = 0 }: V1LeaseSpec): object {
    const renewal = { holderIdentity: this.identity, leaseDurationSeconds: LEASE_SECONDS, renewTime: microTime() };
    if (holderIdentity === this.identity) return renewal;
    return { ...renewal, acquireTime: renewal.renewTime, leaseTransitions: leaseTransitions + 1 };
  }

  private isHeldByAnother({ metadata, spec }: ObjectOf<'Lease'>): boolean {
    if (!this.seen || this.seen.version !== metadata.resourceVersion) {
      this.seen = { version: metadata.resourceVersion, atMs: performance.now() };
    }
    if (!spec?.holderIdentity || spec.holderIdentity === this.identity) return false;
    return performance.now() - this.seen.atMs < (spec.leaseDurationSeconds ?? LEASE_SECONDS) * 1000;
  }

  private async release(): Promise<void> {
    const lease = await this.api.get('Lease', this.address);
    if (lease?.spec?.holderIdentity !== this.identity) return;
    await this.api.patch('Lease', lease, { spec: { holderIdentity: null } });
  }
}
