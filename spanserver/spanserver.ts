/** One spanserver below its API: replicas of many groups, and a gateway to all the others. */
import type { TrueTime } from '../timemaster/truetime.js';
import { type BootstrapPlan, foundGroups } from './bootstrap.js';
import { Locator } from './location/locator.js';
import { Router } from './location/router.js';
import { oneAtATime } from './runtime/concurrency.js';
import { every, type Runtime, sleep, type Timer } from './runtime/runtime.js';
import type { ServerStore } from './server-store.js';
import { ROOT_GROUP } from './tablet/commands.js';
import { DEFAULT_TUNING, NO_OBSERVER, type TabletObserver, type TabletTuning } from './tablet/environment.js';
import { serveGroups } from './tablet/handlers.js';
import type { PageProcessor } from './tablet/protocol.js';
import { ReplicaSet } from './tablet/replication/replica-set.js';
import type { Tablet } from './tablet/tablet.js';
import { Catalog } from './transaction/catalog.js';
import type { Gateway } from './transaction/gateway.js';
import { Transactions } from './transaction/transactions.js';
import { Gossip } from './transport/gossip.js';
import type { ServerInfo } from './transport/link.js';
import type { Network } from './transport/network.js';
import { Peers } from './transport/peers.js';

const RECLAIM_EVERY_MS = 60_000;
const HANDOVER_ROUNDS = 10;
const HANDOVER_PAUSE_MS = 20;

export interface SpanserverOptions {
  readonly runtime: Runtime;
  readonly time: TrueTime;
  readonly network: Network;
  readonly info: Omit<ServerInfo, 'id' | 'name' | 'incarnation'>;
  /** Addresses at which other servers of the universe may be found. */
  readonly seeds: () => readonly string[];
  readonly processPage: PageProcessor;
  readonly tuning?: TabletTuning;
  readonly observer?: TabletObserver;
}

export class Spanserver implements Gateway {
  readonly runtime: Runtime;
  readonly time: TrueTime;
  readonly peers: Peers;
  readonly replicas: ReplicaSet;
  readonly router: Router;
  readonly locator: Locator;
  readonly transactions: Transactions;
  readonly catalog: Catalog;
  private readonly gossip: Gossip;
  private reclaimer: Timer | undefined;

  /** It does nothing until `start`, so that the layers above can add their handlers to `peers` first. */
  constructor({ store, identity, horizon }: ServerStore, options: SpanserverOptions) {
    const { runtime, time, processPage, tuning = DEFAULT_TUNING, observer = NO_OBSERVER } = options;
    const { id, name, incarnation, universe } = identity;
    this.runtime = runtime;
    this.time = time;
    this.peers = new Peers(runtime, options.network, universe, { ...options.info, id, name, incarnation });
    this.gossip = new Gossip(runtime, this.peers, options.seeds);
    this.router = new Router(runtime, this.peers, (group) => this.replicas.get(group));
    const environment = { runtime, time, store, rpc: this.peers, leaders: this.router, processPage, tuning, observer };
    this.replicas = new ReplicaSet(environment, horizon);
    this.locator = new Locator(this, this.router);
    this.transactions = new Transactions(this, id, () => this.tablets);
    this.catalog = new Catalog(this, this.peers, this.transactions);
    serveGroups(this.replicas);
  }

  /** For chores that one server should do. Two may believe it for a moment, so it must never guard correctness. */
  get leadsRoot(): boolean {
    return this.replicas.get(ROOT_GROUP)?.tablet?.leadership?.term.lease.held === true;
  }

  private get tablets(): Tablet[] {
    return this.replicas.all().flatMap(({ tablet }) => tablet ?? []);
  }

  async start(): Promise<void> {
    await this.replicas.start();
    this.peers.listen();
    this.gossip.start();
    const reclaim = oneAtATime(this.runtime, () => this.catalog.reclaimDroppedTrees());
    this.reclaimer = every(this.runtime, RECLAIM_EVERY_MS, () => this.leadsRoot && reclaim());
  }

  bootstrap(plan: BootstrapPlan): Promise<void> {
    return foundGroups(this.replicas, plan);
  }

  onStaleSchema(database: number): void {
    this.catalog.forget(database);
  }

  /** Gives away every group that this server leads and another can. */
  async handOverAll(): Promise<void> {
    for (let round = 0; round < HANDOVER_ROUNDS; round++) {
      const led = this.tablets.flatMap(({ leadership }) =>
        leadership && leadership.caughtUp.length > 1 ? leadership : [],
      );
      if (led.length === 0) return;
      await Promise.allSettled(led.map((leadership) => leadership.handOver(undefined)));
      // This server's vote may be needed for the successors to win.
      await sleep(this.runtime, HANDOVER_PAUSE_MS);
    }
  }

  async stop(): Promise<void> {
    this.reclaimer?.cancel();
    this.transactions.stop();
    this.gossip.stop();
    await this.replicas.stop();
  }
}
