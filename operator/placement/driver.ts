/**
 * The placement driver: observe, plan, start the moves, and again. It stores nothing of its own, and the universe
 * serves without it. Several may run; the one with the root group's lease does the work.
 */
import type { GatewayNode } from '../../spanserver/gateway-node.js';
import { serversOf } from '../../spanserver/policy/census.js';
import {
  DRIVER_PLAN,
  DRIVER_REPORT,
  type DriverReport,
  type PlanReport,
  WAKE_DRIVER,
} from '../../spanserver/policy/driver-protocol.js';
import { SERVERS } from '../../spanserver/policy/topology.js';
import { Cancellation } from '../../spanserver/runtime/cancellation.js';
import { oneAtATime } from '../../spanserver/runtime/concurrency.js';
import { every, sleep, type Timer } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { OUTCOME_RETENTION_MICROS } from '../../spanserver/tablet/outcomes.js';
import { DriverLease } from './driver-lease.js';
import { Executor, type MoveListener } from './executor.js';
import { DEFAULT_REPLACE_AFTER_MS } from './liveness.js';
import { type Observation, Observer, type ObserverSettings } from './observer.js';
import { describe } from './planner/moves.js';
import { type Plan, plan } from './planner/planner.js';
import { DEFAULT_PLANNER_SETTINGS, type PlannerSettings, type View } from './planner/view.js';

export interface DriverSettings extends PlannerSettings, ObserverSettings {}

export const DEFAULT_DRIVER_SETTINGS: DriverSettings = {
  ...DEFAULT_PLANNER_SETTINGS,
  replaceAfterMs: DEFAULT_REPLACE_AFTER_MS,
  steadyAfterMs: 10_000,
  retireAfterMicros: OUTCOME_RETENTION_MICROS,
};

const TICK_MS = 100;
const IDLE_ROUND_MS = 1000;
/** While some replica is catching up. */
const COPYING_ROUND_MS = 300;
/** After a move, rounds come every tick for this long and at least once, since it is usually one step of several. */
const HURRY_MS = 400;
/** A round costs every server a report of each of its groups, so with many groups an idle driver looks less often. */
const IDLE_MS_PER_GROUP = 10;
const LONGEST_PAUSE_MS = 10_000;
const RELEASE_PATIENCE_MS = 500;

export class PlacementDriver {
  readonly lease: DriverLease;
  /** From the last round under the present lease. */
  latest: { readonly view: View; readonly plan: Plan } | undefined;
  private readonly observer: Observer;
  private readonly executor: Executor;
  private readonly stopping = new Cancellation();
  private ticker: Timer | undefined;
  private lastRound = { endedMs: Number.NEGATIVE_INFINITY, tookMs: 0 };
  private hurryUntilMs = 0;

  /** It adds handlers to the node's peers, so make it before the node starts. */
  constructor(
    private readonly node: GatewayNode,
    private readonly settings: DriverSettings,
    listener: MoveListener = {},
  ) {
    this.lease = new DriverLease(node);
    this.observer = new Observer(node, settings);
    this.executor = new Executor(node, {
      started: listener.started?.bind(listener),
      ended: (move) => {
        if (move.state === 'done') this.hurry();
        listener.ended?.(move);
      },
    });
    node.peers.handle(WAKE_DRIVER, () => this.hurry());
    node.peers.handle(DRIVER_REPORT, () => this.report());
    node.peers.handle(DRIVER_PLAN, () => this.preview());
  }

  start(): void {
    const { runtime } = this.node;
    const renew = oneAtATime(runtime, async () => {
      await this.lease.renew(this.stopping);
      if (!this.lease.held) await sleep(runtime, IDLE_ROUND_MS, this.stopping);
    });
    const runRound = oneAtATime(runtime, () => this.runRound());
    this.ticker = every(runtime, TICK_MS, () => {
      renew();
      this.executor.cancelStalled();
      if (!this.lease.held) this.standDown('The driver has lost its lease.');
      else if (this.isRoundDue) runRound();
    });
  }

  /** Gives up the lease, so that a successor need not wait for it. */
  async stop(): Promise<void> {
    this.ticker?.cancel();
    this.stopping.cancel(new StatusError('CANCELLED', 'The driver is stopping.'));
    this.standDown('The driver is stopping.');
    const patience = new Cancellation();
    const giveUp = (): void => patience.cancel(new StatusError('DEADLINE_EXCEEDED', 'The root group did not answer.'));
    const timer = this.node.runtime.after(RELEASE_PATIENCE_MS, giveUp);
    await this.lease.release(patience).catch(() => {});
    timer.cancel();
  }

  report(): DriverReport {
    const { statuses, obstacles } = this.requireLatest().plan;
    return { policies: [...statuses], obstacles, running: this.executor.running, recent: this.executor.recent };
  }

  /** What it would do next, going by a fresh look. */
  private async preview(): Promise<PlanReport> {
    this.requireLatest();
    const { moves, obstacles } = (await this.observeAndPlan()).plan;
    return { moves: moves.map(describe), obstacles, running: this.executor.running };
  }

  private requireLatest(): NonNullable<PlacementDriver['latest']> {
    if (!this.latest) throw new StatusError('UNAVAILABLE', 'This driver is standing by.');
    return this.latest;
  }

  private get isRoundDue(): boolean {
    const nowMs = this.node.runtime.monotonicMs();
    const { endedMs, tookMs } = this.lastRound;
    if (endedMs - tookMs < this.hurryUntilMs) return nowMs - endedMs >= Math.min(tookMs, IDLE_ROUND_MS);
    const groups = this.latest?.view.groups ?? [];
    const isCopying = groups.some(({ members }) => members.some(({ joining }) => joining));
    if (isCopying) return nowMs - endedMs >= Math.max(COPYING_ROUND_MS, tookMs);
    return nowMs - endedMs >= Math.min(LONGEST_PAUSE_MS, Math.max(IDLE_ROUND_MS, IDLE_MS_PER_GROUP * groups.length));
  }

  private hurry(): void {
    this.hurryUntilMs = this.node.runtime.monotonicMs() + HURRY_MS;
  }

  private standDown(why: string): void {
    this.latest = undefined;
    this.executor.cancelAll(new StatusError('CANCELLED', why));
  }

  private async observeAndPlan(): Promise<Observation & { readonly plan: Plan }> {
    // Taken first: a move that ends during the observation may or may not show in it.
    const { activity } = this.executor;
    const observation = await this.observer.observe();
    return { ...observation, plan: plan(observation.view, activity, this.settings) };
  }

  private async runRound(): Promise<void> {
    const { runtime } = this.node;
    const startedMs = runtime.monotonicMs();
    try {
      const round = await this.observeAndPlan();
      if (!this.lease.held || this.stopping.error) return;
      if (!this.latest) runtime.log.info({}, 'driving placement');
      this.latest = { view: round.view, plan: round.plan };
      const revisions = new Set(round.view.policies.map(({ revision }) => revision));
      for (const move of round.plan.moves) this.executor.start(move, revisions);
      await this.recordServers(round);
    } finally {
      const endedMs = runtime.monotonicMs();
      this.lastRound = { endedMs, tookMs: endedMs - startedMs };
    }
  }

  /** Notes the servers that are new or in a new zone, and forgets the dead that hold nothing. */
  private async recordServers({ view, census }: Observation): Promise<void> {
    const members = new Set([...census.groups.values()].flatMap(serversOf));
    const recorded = ({ id }: { id: string }) => census.recordedServers.get(id);
    const met = view.servers.filter(
      (server) => server.health !== 'dead' && server.zone !== (recorded(server)?.zone ?? ''),
    );
    const gone = view.servers.filter(
      (server) => server.health === 'dead' && recorded(server) && !members.has(server.id),
    );
    if (met.length + gone.length === 0) return;
    await this.node.transactions.run(undefined, async (transaction) => {
      for (const { id, name, zone } of met) SERVERS.put(transaction, id, { id, name, zone });
      for (const { id } of gone) SERVERS.delete(transaction, id);
    });
  }
}
