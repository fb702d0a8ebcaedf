/**
 * Looks at the universe for the console. It asks the servers themselves and never waits for the root group or the
 * driver's lease, so it sees as much during an outage, and on a driver that is standing by, as at any other time.
 */
import type { GatewayNode } from '../../spanserver/gateway-node.js';
import { byGroup } from '../../spanserver/location/reports.js';
import type { GroupId, ServerId } from '../../spanserver/paxos/configuration.js';
import { DRIVER_REPORT, type DriverReport } from '../../spanserver/policy/driver-protocol.js';
import { type ServerRecord, unrecordedServer } from '../../spanserver/policy/topology.js';
import { VITALS, type Vitals } from '../../spanserver/process/vitals.js';
import { oneAtATime } from '../../spanserver/runtime/concurrency.js';
import { every, type Timer } from '../../spanserver/runtime/runtime.js';
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import type { ReplicaReport } from '../../spanserver/tablet/protocol.js';
import type { ServerInfo } from '../../spanserver/transport/link.js';
import { History } from './history.js';
import type { Sample } from './protocol.js';
import { NO_RECORDS, type Records, readRecords } from './records.js';

const TICK_MS = 1000;
/** With nobody watching, the records are read only to have names at hand should the root group fail. */
const UNWATCHED_RECORDS_MS = 30_000;
/** A look costs each server a report of every replica, so a large universe is looked at less often. */
const MS_PER_GROUP = 0.5;
const LONGEST_PAUSE_MS = 5000;

export interface SightedServer extends ServerRecord {
  /** Absent if it did not answer. */
  readonly vitals: Vitals | undefined;
  readonly downMs: number | undefined;
}

export interface SightedGroup {
  readonly id: GroupId;
  /** That of its best-informed replica, or the last one heard if none answers. */
  readonly report: ReplicaReport | undefined;
  /** For how long it has been seen without a serving leader. */
  readonly unservedMs: number | undefined;
}

export interface Sighting {
  readonly universe: string;
  readonly atMs: number;
  readonly servers: readonly SightedServer[];
  readonly groups: readonly SightedGroup[];
  readonly records: Records;
  /** Absent while no driver has the lease. */
  readonly driver: DriverReport | undefined;
  readonly history: readonly Sample[];
}

export interface Audience {
  readonly isWatching: boolean;
  show(sighting: Sighting): void;
}

export class Watcher {
  private readonly history = new History();
  private records = NO_RECORDS;
  private recordsReadMs = Number.NEGATIVE_INFINITY;
  private readonly heardMs = new Map<ServerId, number>();
  private last: Sighting | undefined;
  private looking: Promise<Sighting> | undefined;
  private timer: Timer | undefined;

  constructor(
    private readonly node: GatewayNode,
    private readonly audience: Audience,
  ) {}

  start(): void {
    const { runtime } = this.node;
    const refreshRecords = oneAtATime(runtime, async () => {
      this.records = await readRecords(this.node, this.records);
      this.recordsReadMs = runtime.monotonicMs();
    });
    const poll = oneAtATime(runtime, async () => {
      if (this.audience.isWatching && !this.recent) this.audience.show(await this.look());
      else await this.askServers(false);
    });
    this.timer = every(runtime, TICK_MS, () => {
      const keepsMs = this.audience.isWatching ? this.pauseMs : UNWATCHED_RECORDS_MS;
      if (runtime.monotonicMs() - this.recordsReadMs >= keepsMs) refreshRecords();
      poll();
    });
  }

  stop(): void {
    this.timer?.cancel();
  }

  /** However many ask, the servers are asked no more often than for one viewer. */
  async look(): Promise<Sighting> {
    if (this.recent) return this.recent;
    this.looking ??= this.lookAfresh().finally(() => {
      this.looking = undefined;
    });
    return this.looking;
  }

  private get pauseMs(): number {
    return Math.min(LONGEST_PAUSE_MS, Math.max(TICK_MS / 4, MS_PER_GROUP * this.records.groups.length));
  }

  private get recent(): Sighting | undefined {
    return this.last && this.node.runtime.monotonicMs() - this.last.atMs < this.pauseMs ? this.last : undefined;
  }

  private async lookAfresh(): Promise<Sighting> {
    const { peers, runtime } = this.node;
    const [vitals, driver] = await Promise.all([this.askServers(true), this.askDrivers()]);
    const atMs = runtime.monotonicMs();
    const groups = this.sightGroups(vitals, atMs);
    const servers = this.sightServers(vitals, groups, atMs);
    const { records, history } = this;
    this.last = { universe: peers.universe, atMs, servers, groups, records, driver, history: history.samples };
    return this.last;
  }

  /** A call to a server that has gone silent fails with its link, within two seconds. */
  private async askServers(withReplicas: boolean): Promise<Map<ServerId, Vitals>> {
    const { peers, runtime } = this.node;
    const ask = async (info: ServerInfo) => {
      const vitals = await peers.call(info.id, VITALS, { withReplicas }).catch(() => undefined);
      return vitals ? [{ ...info, vitals }] : [];
    };
    const answers = (await Promise.all(peers.alive.filter(({ kind }) => kind === 'spanserver').map(ask))).flat();
    const nowMs = runtime.monotonicMs();
    for (const id of this.heardMs.keys()) if (!peers.links.has(id)) this.heardMs.delete(id);
    for (const { id } of answers) this.heardMs.set(id, nowMs);
    this.history.add(nowMs, new Map(answers.map(({ id, incarnation, vitals }) => [`${id} ${incarnation}`, vitals])));
    return new Map(answers.map(({ id, vitals }) => [id, vitals]));
  }

  private askDrivers(): Promise<DriverReport | undefined> {
    const { peers } = this.node;
    const drivers = peers.alive.filter(({ kind }) => kind === 'placement');
    return Promise.any(drivers.map(({ id }) => peers.call(id, DRIVER_REPORT, {}))).catch(() => undefined);
  }

  private sightGroups(vitals: ReadonlyMap<ServerId, Vitals>, atMs: number): SightedGroup[] {
    const reports = byGroup([...vitals.values()].flatMap(({ replicas }) => replicas));
    const reported = new Map(reports.map((report) => [report.group, report]));
    const earlier = new Map(this.last?.groups.map((group) => [group.id, group]));
    const elapsedMs = Math.min(LONGEST_PAUSE_MS, atMs - (this.last?.atMs ?? atMs));
    // A group that is being founded or retired has no rows, and is without a leader in the ordinary course of things.
    const active = this.records.groups.filter(({ phase }) => phase.kind === 'active').map(({ id }) => id);
    const withRows = reports.filter(({ spans }) => spans.length > 0).map(({ group }) => group);
    return [...new Set([ROOT_GROUP, ...active, ...withRows])].map((id) => {
      const [report, before] = [reported.get(id), earlier.get(id)];
      const soFarMs = before?.unservedMs === undefined ? 0 : before.unservedMs + elapsedMs;
      return { id, report: report ?? before?.report, unservedMs: report?.leading?.serving ? undefined : soFarMs };
    });
  }

  private sightServers(vitals: ReadonlyMap<ServerId, Vitals>, groups: SightedGroup[], atMs: number): SightedServer[] {
    const recorded = new Map(this.records.servers.map((server) => [server.id, server]));
    const members = groups.flatMap(({ report }) => report?.members.map(({ server }) => server) ?? []);
    // A server that has left and holds nothing is not missed.
    const expected = vitals.size === 0 ? recorded.keys() : [];
    return [...new Set([...vitals.keys(), ...members, ...expected])].map((id) => {
      const { name, zone } = this.node.peers.links.get(id)?.info ?? recorded.get(id) ?? unrecordedServer(id);
      const heardMs = vitals.has(id) ? undefined : this.heardMs.get(id);
      return { id, name, zone, vitals: vitals.get(id), downMs: heardMs === undefined ? undefined : atMs - heardMs };
    });
  }
}
