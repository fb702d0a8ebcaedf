/** One spanserver below its API: replicas of many groups, and a gateway to all the others. */
import { type BootstrapPlan, foundGroups } from './bootstrap.js';
import { GatewayNode, type NodeOptions } from './gateway-node.js';
import type { GroupId } from './paxos/configuration.js';
import { answerRebuilders } from './rebuild.js';
import { oneAtATime } from './runtime/concurrency.js';
import { every, sleep, type Timer } from './runtime/runtime.js';
import type { ServerStore } from './server-store.js';
import { ROOT_GROUP } from './tablet/commands.js';
import { DEFAULT_TUNING, NO_OBSERVER, type TabletObserver, type TabletTuning } from './tablet/environment.js';
import { serveGroups } from './tablet/handlers.js';
import { Comparer } from './tablet/integrity/comparer.js';
import { Room } from './tablet/integrity/room.js';
import type { PageProcessor } from './tablet/protocol.js';
import type { Replica } from './tablet/replication/replica.js';
import { ReplicaSet } from './tablet/replication/replica-set.js';
import type { Tablet } from './tablet/tablet.js';
import type { ServerInfo } from './transport/link.js';

const RECLAIM_EVERY_MS = 60_000;
/** Longer than a server takes to stop once it has begun to hand over. */
const SHUN_LEADERSHIP_MS = 10_000;
const HANDOVER_ROUNDS = 10;
const HANDOVER_PAUSE_MS = 20;

export interface SpanserverOptions extends NodeOptions {
  readonly info: Omit<ServerInfo, 'id' | 'name' | 'incarnation' | 'kind'>;
  readonly processPage: PageProcessor;
  readonly tuning?: TabletTuning;
  readonly observer?: TabletObserver;
}

export class Spanserver extends GatewayNode {
  readonly replicas: ReplicaSet;
  readonly comparer: Comparer;
  private reclaimer: Timer | undefined;
  private handedOverAtMs = Number.NEGATIVE_INFINITY;

  constructor({ store, identity, horizon }: ServerStore, options: SpanserverOptions) {
    const { id, name, incarnation, universe } = identity;
    super(universe, { ...options.info, id, name, incarnation, kind: 'spanserver' }, options);
    const { runtime, time, processPage, tuning = DEFAULT_TUNING, observer = NO_OBSERVER } = options;
    const { peers: rpc, router: leaders } = this;
    const room = new Room(id, this.gossip.shortOfRoom, (server) => rpc.isAlive(server));
    const environment = { runtime, time, store, rpc, leaders, room, processPage, tuning, observer };
    this.replicas = new ReplicaSet(environment, horizon);
    this.comparer = new Comparer(environment, () => this.replicas.all());
    serveGroups(this.replicas);
    answerRebuilders(this);
  }

  /** For chores that one server should do. Two may believe it for a moment, so it must never guard correctness. */
  get leadsRoot(): boolean {
    return this.replicas.get(ROOT_GROUP)?.tablet?.leadership?.term.lease.held === true;
  }

  /** It is stopping, or has no time or no room, so a group that it was handed would go unserved. */
  get shunsLeadership(): boolean {
    const isLeaving = this.runtime.monotonicMs() - this.handedOverAtMs < SHUN_LEADERSHIP_MS;
    return isLeaving || !this.time.tryNow() || this.replicas.environment.room.isShort;
  }

  override async start(): Promise<void> {
    await this.replicas.start();
    await super.start();
    this.comparer.start();
    const reclaim = oneAtATime(this.runtime, () => this.catalog.reclaimDroppedTrees());
    this.reclaimer = every(this.runtime, RECLAIM_EVERY_MS, () => this.leadsRoot && reclaim());
  }

  bootstrap(plan: BootstrapPlan): Promise<void> {
    return foundGroups(this.replicas, plan);
  }

  /**
   * For whoever handles clients' input. No timer fires while thousands of connections are read in one turn of the
   * event loop, and followers would take that silence for this server's death.
   */
  keepLeading(): void {
    if (this.replicas.beatIfOverdue()) this.peers.flush();
  }

  /** Gives away every group that this server leads and another can. */
  async handOverAll(): Promise<void> {
    this.handedOverAtMs = this.runtime.monotonicMs();
    for (let round = 0; round < HANDOVER_ROUNDS; round++) {
      const led = this.localTablets().flatMap(({ leadership }) =>
        leadership && leadership.caughtUp.length > 1 ? leadership : [],
      );
      if (led.length === 0) return;
      await Promise.allSettled(led.map((leadership) => leadership.handOver(undefined)));
      // This server's vote may be needed for the successors to win.
      await sleep(this.runtime, HANDOVER_PAUSE_MS);
    }
  }

  override async stop(): Promise<void> {
    this.reclaimer?.cancel();
    this.comparer.stop();
    await super.stop();
    await this.replicas.stop();
  }

  protected override localReplica(group: GroupId): Replica | undefined {
    return this.replicas.get(group);
  }

  protected override localTablets(): Tablet[] {
    return this.replicas.all().flatMap(({ tablet }) => tablet ?? []);
  }
}
