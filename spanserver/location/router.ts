/** Takes a request to a replica of its group. What it knows of members and leaders is only ever a hint. */
import { type GroupId, type Member, memberOn, type ServerId } from '../paxos/configuration.js';
import type { Cancellation } from '../runtime/cancellation.js';
import type { Method } from '../runtime/rpc.js';
import { type Runtime, sleep } from '../runtime/runtime.js';
import { hasDetail, StatusError } from '../runtime/status.js';
import type { TransactionId } from '../tablet/commands.js';
import { DECIDE, type LeaderCaller, type Outcome, type ReplicaReport } from '../tablet/protocol.js';
import type { Replica } from '../tablet/replication/replica.js';
import type { Peers } from '../transport/peers.js';
import { Backoff } from './backoff.js';
import { gatherReports, mostInformed, reportsFrom } from './reports.js';

/** Every server is asked where a group is after this many failed tries, and no more often than once a period. */
const TRIES_BEFORE_SEARCH = 3;
const SEARCH_PERIOD_MS = 200;
/** Hints grow stale without failing, when a nearer replica appears. */
const HINT_LIFE_MS = 30_000;

interface Hint {
  members: readonly Member[];
  leader: ServerId | undefined;
  searchedAtMs: number;
  search: Promise<void> | undefined;
}

type Aim = 'leader' | 'nearest';
type GroupRequest = { readonly group: GroupId };

export class Router implements LeaderCaller {
  private readonly hints = new Map<GroupId, Hint>();

  constructor(
    private readonly runtime: Runtime,
    private readonly peers: Peers,
    private readonly localReplica: (group: GroupId) => Replica | undefined,
    private readonly isDisbanded: (group: GroupId) => Promise<boolean>,
  ) {}

  callLeader<Q extends GroupRequest, R>(method: Method<Q, R>, request: Q, cancellation?: Cancellation): Promise<R> {
    return this.call(method, request, cancellation, 'leader');
  }

  /** Starts at the closest replica that has data, and moves on if it is not fit. */
  callNearest<Q extends GroupRequest, R>(method: Method<Q, R>, request: Q, cancellation?: Cancellation): Promise<R> {
    return this.call(method, request, cancellation, 'nearest');
  }

  async decide(group: GroupId, id: TransactionId, cancellation?: Cancellation): Promise<Outcome> {
    try {
      return await this.callLeader(DECIDE, { group, id }, cancellation);
    } catch (error) {
      // A group is disbanded only once no participant waits for a commit of its own.
      if (hasDetail(error, 'wrong-group') && (await this.isDisbanded(group))) return { kind: 'forgotten' };
      throw error;
    }
  }

  /** Asks every server, and gives the best-informed replica's answer. */
  async describe(group: GroupId): Promise<ReplicaReport | undefined> {
    return mostInformed(await gatherReports(this.peers, group));
  }

  private async call<Q extends GroupRequest, R>(
    method: Method<Q, R>,
    request: Q,
    cancellation: Cancellation | undefined,
    aim: Aim,
  ): Promise<R> {
    const { group } = request;
    const backoff = new Backoff(this.runtime, cancellation);
    for (let server = aim === 'leader' ? this.leaderOf(group) : this.nearestOf(group); ; ) {
      try {
        server ??= await this.search(group, aim, backoff.attempts, cancellation);
        const response = await this.peers.call(server, method, request, cancellation);
        if (backoff.attempts > 0) this.learn(group, aim, server);
        return response;
      } catch (error) {
        if (!hasDetail(error, 'wrong-replica') && !(method.repeatable && hasDetail(error, 'no-answer'))) throw error;
        const named = error.detail?.kind === 'wrong-replica' ? error.detail.leader : undefined;
        await backoff.after(error);
        server = backoff.attempts % TRIES_BEFORE_SEARCH === 0 ? undefined : this.nextAfter(group, server, named);
      }
    }
  }

  private nextAfter(group: GroupId, failed: ServerId | undefined, named: ServerId | undefined): ServerId | undefined {
    const leader = named ?? this.localReplica(group)?.paxos.leaderServer;
    if (leader !== undefined && this.peers.isAlive(leader)) return leader;
    const servers = this.byDistance(group);
    return servers[(servers.indexOf(failed ?? '') + 1) % servers.length];
  }

  private leaderOf(group: GroupId): ServerId | undefined {
    return this.localReplica(group)?.paxos.leaderServer ?? this.hints.get(group)?.leader;
  }

  /** A replica that is still joining may be far behind. */
  private nearestOf(group: GroupId): ServerId | undefined {
    const local = this.localReplica(group);
    const member = local?.tablet && memberOn(local.paxos.log.configuration, this.peers.self);
    return member && !member.joining ? this.peers.self : this.byDistance(group)[0];
  }

  /** The first server that was asked did not answer, and `server` did. */
  private learn(group: GroupId, aim: Aim, server: ServerId): void {
    if (aim === 'leader') this.hintOf(group).leader = server;
    else this.refresh(group);
  }

  private byDistance(group: GroupId): ServerId[] {
    const hint = this.hints.get(group);
    const fresh = hint !== undefined && this.runtime.monotonicMs() - hint.searchedAtMs < HINT_LIFE_MS;
    const own = fresh ? undefined : this.localReplica(group)?.paxos.log.configuration.members;
    if (hint && !fresh && !own) this.refresh(group, () => this.confirm(group, hint));
    const members = own ?? hint?.members ?? [];
    const distanceMs = (server: ServerId): number => {
      const link = this.peers.links.get(server);
      return link && link.info.zone !== this.peers.info.zone ? (link.roundTripMs ?? 0) : -1;
    };
    return members
      .filter(({ role, joining, server }) => role !== 'witness' && !joining && this.peers.isAlive(server))
      .map(({ server }) => server)
      .sort((a, b) => distanceMs(a) - distanceMs(b));
  }

  /** The known members are asked first, so that renewing a hint costs no more in a large universe than in a small. */
  private async confirm(group: GroupId, { members }: Hint): Promise<ReplicaReport | undefined> {
    const servers = members.map(({ server }) => server);
    const report = mostInformed(await reportsFrom(this.peers, servers, group));
    return report?.leading?.serving ? report : this.describe(group);
  }

  /** Starts to ask where the group is, of all servers by default, unless that has just been done. */
  private refresh(group: GroupId, ask = () => this.describe(group)): Hint {
    const hint = this.hintOf(group);
    if (!hint.search && this.runtime.monotonicMs() - hint.searchedAtMs > SEARCH_PERIOD_MS) {
      hint.search = ask().then((report) => {
        Object.assign(hint, { members: report?.members ?? [], leader: report?.leader });
        Object.assign(hint, { searchedAtMs: this.runtime.monotonicMs(), search: undefined });
      });
    }
    return hint;
  }

  /** The server to try next, by a fresh look at all servers. */
  private async search(
    group: GroupId,
    aim: Aim,
    attempts: number,
    cancellation: Cancellation | undefined,
  ): Promise<ServerId> {
    const hint = this.refresh(group);
    // One silent server must not hold up a request that another could take.
    if (hint.search) await Promise.race([hint.search, sleep(this.runtime, SEARCH_PERIOD_MS, cancellation)]);
    const servers = this.byDistance(group);
    const leadersTurn = attempts % 2 === 0 && (aim === 'leader' || attempts > 0);
    const server =
      leadersTurn && hint.leader && this.peers.isAlive(hint.leader) ? hint.leader : servers[attempts % servers.length];
    if (server !== undefined) return server;
    // With no replica anywhere in reach, the span map that named the group may be out of date.
    const kind =
      hint.members.length === 0 && attempts >= TRIES_BEFORE_SEARCH && !hint.search ? 'wrong-group' : 'wrong-replica';
    throw new StatusError('UNAVAILABLE', `No replica of group ${group} can be reached.`, { kind });
  }

  private hintOf(group: GroupId): Hint {
    let hint = this.hints.get(group);
    if (!hint) {
      hint = { members: [], leader: undefined, searchedAtMs: Number.NEGATIVE_INFINITY, search: undefined };
      this.hints.set(group, hint);
    }
    return hint;
  }
}
