import type { GroupId, ServerId } from '../../../spanserver/paxos/configuration.js';
import { present } from '../../../spanserver/runtime/invariant.js';
import type { GroupView, ServerView, View } from './view.js';
import { Zonemaster } from './zonemaster.js';

/** What a group costs a server, in units of one idle group. */
export interface Weights {
  replica(group: GroupId): number;
  leader(group: GroupId): number;
}

/** The servers by zone, with the load that each will have once the moves planned so far are made. */
export class Fleet {
  readonly zonemasters = new Map<string, Zonemaster>();
  private readonly servers: Map<ServerId, ServerView>;
  private readonly loads = new Map<ServerId, number>();
  private readonly leaderLoads = new Map<ServerId, number>();

  constructor(
    { servers, groups }: View,
    readonly weights: Weights,
  ) {
    this.servers = new Map(servers.map((server) => [server.id, server]));
    // A member that died unrecorded is in no known zone.
    for (const zone of new Set(servers.flatMap((server) => server.zone || []).sort())) {
      const own = servers.filter((server) => server.zone === zone);
      this.zonemasters.set(zone, new Zonemaster(zone, own, (id) => this.loadOf(id)));
    }
    for (const { id, members, leader } of groups) {
      for (const { server } of members) this.charge(server, weights.replica(id));
      if (leader !== undefined) this.chargeLeader(leader, weights.leader(id));
    }
  }

  server(id: ServerId): ServerView {
    return present(this.servers.get(id), `server ${id}`);
  }

  loadOf(server: ServerId): number {
    return this.loads.get(server) ?? 0;
  }

  leaderLoadOf(server: ServerId): number {
    return this.leaderLoads.get(server) ?? 0;
  }

  charge(server: ServerId, weight: number): void {
    this.loads.set(server, this.loadOf(server) + weight);
    this.zonemasters.get(this.server(server).zone)?.loadChanged();
  }

  moveLeader({ id, leader }: GroupView, to: ServerId): void {
    if (leader !== undefined) this.chargeLeader(leader, -this.weights.leader(id));
    this.chargeLeader(to, this.weights.leader(id));
  }

  private chargeLeader(server: ServerId, weight: number): void {
    this.leaderLoads.set(server, this.leaderLoadOf(server) + weight);
  }
}
