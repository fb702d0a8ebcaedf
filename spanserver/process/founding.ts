/**
 * A server's part in the one-time bootstrap. It stores the plan before it founds any group, so whatever is interrupted
 * is finished under the same plan, and it takes a new plan only if no server in reach has had a plan or a replica.
 */
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { BootstrapPlan } from '../bootstrap.js';
import { KeyedMutex } from '../runtime/concurrency.js';
import { method } from '../runtime/rpc.js';
import { StatusError } from '../runtime/status.js';
import type { Spanserver } from '../spanserver.js';
import { BOOTSTRAP_PLAN_KEY, REPLICA_RECORDS } from '../storage/layout.js';
import { decodeRecord, encodeRecord } from '../storage/records.js';
import type { Store } from '../storage/store.js';
import type { FoundingReport, Past } from './bootstrap-client.js';

const MAX_GROUPS = 10_000;
const MAX_FOUNDERS = 7;

const PAST = method<object, Past>('founding-past');

const allDiffer = (values: readonly unknown[]): boolean => new Set(values).size === values.length;
const planSchema = z.object({
  groups: z
    .array(z.object({ id: z.int(), servers: z.array(z.string()).min(1).max(MAX_FOUNDERS).refine(allDiffer) }))
    .min(2)
    .max(MAX_GROUPS)
    .refine((groups) => groups.every(({ id }, index) => id === index)),
});

export class Founding {
  private readonly mutex = new KeyedMutex<'plan'>();

  constructor(
    private readonly server: Spanserver,
    private readonly store: Store,
  ) {
    server.peers.handle(PAST, () => this.past());
  }

  /** Founds whatever a crash left unfounded. Call it once the server has started. */
  resume(): Promise<void> {
    return this.mutex.run('plan', async () => {
      const { plan } = await this.past();
      if (plan) await this.server.bootstrap(plan);
    });
  }

  async report(): Promise<FoundingReport> {
    const { universe, info } = this.server.peers;
    const peersHaveData = (await this.pastsInReach()).some(
      ({ id, everHeldReplica, plan }) => id !== info.id && (everHeldReplica || plan !== undefined),
    );
    return { universe, name: info.name, zone: info.zone, ...(await this.past()), peersHaveData };
  }

  async adopt(body: unknown): Promise<FoundingReport> {
    const { data: plan } = planSchema.safeParse(body);
    if (!plan) throw new StatusError('INVALID_ARGUMENT', 'That is not a bootstrap plan. Use "truespan bootstrap".');
    await this.mutex.run('plan', async () => {
      await this.checkMayAdopt(plan);
      await this.store.writeDurably([{ key: BOOTSTRAP_PLAN_KEY, value: encodeRecord(plan) }]);
      await this.server.bootstrap(plan);
    });
    return this.report();
  }

  private async checkMayAdopt(plan: BootstrapPlan): Promise<void> {
    const { self, universe, info } = this.server.peers;
    if (!plan.groups.some(({ servers }) => servers.includes(self))) {
      throw new StatusError('FAILED_PRECONDITION', `The plan does not name the store of ${info.name}, ${self}.`);
    }
    const pasts = await this.pastsInReach();
    const plans = pasts.flatMap((past) => past.plan ?? []);
    const hasAnotherOrigin =
      plans.length > 0
        ? plans.some((other) => !isDeepStrictEqual(other, plan))
        : pasts.some(({ everHeldReplica }) => everHeldReplica);
    if (hasAnotherOrigin) {
      throw new StatusError('ALREADY_EXISTS', `Universe ${universe} exists, so ${info.name} will not found another.`);
    }
  }

  private pastsInReach(): Promise<Past[]> {
    const { peers } = this.server;
    const spanservers = peers.alive.filter(({ kind }) => kind === 'spanserver');
    return Promise.all(spanservers.map(({ id }) => peers.call(id, PAST, {})));
  }

  private async past(): Promise<Past> {
    const stored = await this.store.get(BOOTSTRAP_PLAN_KEY);
    // A replica's record stays after the replica is gone.
    const everHeldReplica = (await this.store.first(REPLICA_RECORDS)) !== undefined;
    return {
      id: this.server.peers.self,
      everHeldReplica,
      ...(stored && { plan: decodeRecord<BootstrapPlan>(stored) }),
    };
  }
}
