import type { ServerId } from '../../spanserver/paxos/configuration.js';
import type { Census } from '../../spanserver/policy/census.js';
import { SHUNS_LEADERSHIP } from '../../spanserver/policy/driver-protocol.js';
import { isTargeted } from '../../spanserver/policy/topology.js';
import type { Peers } from '../../spanserver/transport/peers.js';
import type { Health, ServerView } from './planner/view.js';

/** Long enough for a host to reboot, so that a restart copies nothing. */
export const DEFAULT_REPLACE_AFTER_MS = 300_000;

export interface LivenessSettings {
  /** How long a server is silent before its replicas are replaced. */
  readonly replaceAfterMs: number;
  /** How long a server is up before it is given work for the sake of balance. */
  readonly steadyAfterMs: number;
}

/** Tells how long servers have been up or down. A new driver counts from its own start, so it errs toward waiting. */
export class Liveness {
  private since = new Map<ServerId, { readonly run: number | undefined; readonly ms: number }>();

  constructor(
    private readonly peers: Peers,
    private readonly shortOfRoom: ReadonlySet<ServerId>,
    private readonly settings: LivenessSettings,
  ) {}

  async assess({ servers, groups, drains }: Census, nowMs: number): Promise<ServerView[]> {
    const shunning = await this.findShunning([...servers.keys()]);
    // A server that only the driver cannot reach is still doing its work.
    const heard = new Set([...groups.values()].flatMap(({ report }) => report?.leading?.caughtUp ?? []));
    const liveNames = new Set([...servers.values()].filter(({ id }) => this.peers.isAlive(id)).map(({ name }) => name));
    const earlier = this.since;
    this.since = new Map();
    return [...servers.values()].map((server) => {
      const { id, name } = server;
      const run = this.peers.isAlive(id) ? this.peers.links.get(id)?.info.incarnation : undefined;
      const known = earlier.get(id);
      const unchanged = known && known.run === run && (run !== undefined || !heard.has(id));
      const since = unchanged ? known : { run, ms: nowMs };
      this.since.set(id, since);
      const succeeded = liveNames.has(name) && !heard.has(id);
      const health = this.healthOf(run !== undefined, succeeded, nowMs - since.ms);
      const draining = drains.some((drain) => isTargeted(drain, server));
      return { ...server, health, draining, shunsLeadership: shunning.has(id), shortOfRoom: this.shortOfRoom.has(id) };
    });
  }

  private async findShunning(servers: readonly ServerId[]): Promise<Set<ServerId>> {
    const answers = await Promise.all(servers.map((id) => this.peers.call(id, SHUNS_LEADERSHIP, {}).catch(() => true)));
    return new Set(servers.filter((_, i) => answers[i]));
  }

  /** A store whose name another has taken was emptied, and will never be back. */
  private healthOf(reachable: boolean, succeeded: boolean, forMs: number): Health {
    if (reachable) return forMs >= this.settings.steadyAfterMs ? 'steady' : 'up';
    return succeeded || forMs >= this.settings.replaceAfterMs ? 'dead' : 'down';
  }
}
