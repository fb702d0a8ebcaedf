/** A member of a universe that can read and write any of its data. With no store of its own, it is all that the placement driver needs. */
import type { TrueTime } from '../timemaster/truetime.js';
import { Locator } from './location/locator.js';
import { Router } from './location/router.js';
import type { GroupId } from './paxos/configuration.js';
import type { Runtime } from './runtime/runtime.js';
import { ROOT_GROUP } from './tablet/commands.js';
import type { Replica } from './tablet/replication/replica.js';
import type { Tablet } from './tablet/tablet.js';
import { Catalog, type DatabaseVersion } from './transaction/catalog.js';
import type { Gateway } from './transaction/gateway.js';
import { GROUPS } from './transaction/spans.js';
import { Transactions } from './transaction/transactions.js';
import { Gossip } from './transport/gossip.js';
import type { ServerInfo } from './transport/link.js';
import type { Network } from './transport/network.js';
import { Peers } from './transport/peers.js';

export interface NodeOptions {
  readonly runtime: Runtime;
  readonly time: TrueTime;
  readonly network: Network;
  /** Addresses at which other servers of the universe may be found. */
  readonly seeds: () => readonly string[];
}

export class GatewayNode implements Gateway {
  readonly runtime: Runtime;
  readonly time: TrueTime;
  readonly peers: Peers;
  readonly gossip: Gossip;
  readonly router: Router;
  readonly locator: Locator;
  readonly transactions: Transactions;
  readonly catalog: Catalog;

  /** It hears nothing until `start`, so that the layers above can add their handlers to `peers` first. */
  constructor(universe: string, info: ServerInfo, { runtime, time, network, seeds }: NodeOptions) {
    this.runtime = runtime;
    this.time = time;
    this.peers = new Peers(runtime, network, universe, info);
    this.gossip = new Gossip(runtime, this.peers, seeds);
    this.router = new Router(
      runtime,
      this.peers,
      (group) => this.localReplica(group),
      (group) => this.isDisbanded(group),
    );
    this.locator = new Locator(this, this.router);
    this.transactions = new Transactions(this, info.id, () => this.localTablets());
    this.catalog = new Catalog(this, this.peers, this.transactions);
  }

  async start(): Promise<void> {
    this.peers.listen();
    this.gossip.start();
  }

  async stop(): Promise<void> {
    this.transactions.stop();
    this.gossip.stop();
  }

  knownDatabase(database: number): DatabaseVersion | undefined {
    return this.catalog.known(database);
  }

  onStaleSchema(database: number): void {
    this.catalog.forget(database);
  }

  protected localReplica(_group: GroupId): Replica | undefined {
    return undefined;
  }

  protected localTablets(): Tablet[] {
    return [];
  }

  private async isDisbanded(group: GroupId): Promise<boolean> {
    return group !== ROOT_GROUP && !(await GROUPS.get(this.transactions.snapshot(undefined), String(group)));
  }
}
