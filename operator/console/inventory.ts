/** Everything that a sighting shows, in whole lists with the worst first. It is made once for all viewers. */
import type { Member, ServerId } from '../../spanserver/paxos/configuration.js';
import { votes } from '../../spanserver/paxos/configuration.js';
import type { MoveRecord } from '../../spanserver/policy/driver-protocol.js';
import { isTargeted } from '../../spanserver/policy/topology.js';
import type { Key } from '../../spanserver/storage/key-range.js';
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import { MICROS_PER_MS } from '../../timemaster/timestamp.js';
import { shortName, treeName } from './key-names.js';
import type { DirectoryRow, GroupRow, LockRow, MoveRow, ReplicaRow, ServerRow } from './protocol.js';
import type { SightedGroup, SightedServer, Sighting } from './watcher.js';

/** A failover takes less than this. */
const ELECTION_MS = 4000;
const RECENT_MOVES = 4;
const UNKNOWN_ZONE = '(unknown)';

const SERVER_ORDER: readonly ServerRow['state'][] = ['down', 'no-time', 'draining', 'up'];
const GROUP_ORDER: readonly GroupRow['state'][] = ['no-quorum', 'no-leader', 'electing', 'under-replicated', 'ok'];
const PHASE_ORDER: readonly DirectoryRow['phase'][] = [
  'Unmeetable',
  'Degraded',
  'Pending',
  'Moving',
  'Unknown',
  'Ready',
];

export const compareNames = new Intl.Collator('en', { numeric: true }).compare;

export type ListedGroup = Omit<GroupRow, 'holds'> & { readonly holds: readonly string[] };
export type ListedLock = Omit<LockRow, 'table' | 'key'> & { readonly firstKey: Key };

export interface Inventory {
  readonly sighting: Sighting;
  readonly servers: readonly ServerRow[];
  readonly zones: ReadonlyMap<string, readonly ServerRow[]>;
  readonly groups: readonly ListedGroup[];
  readonly directories: readonly DirectoryRow[];
  readonly moves: readonly MoveRow[];
  /** Oldest first. */
  readonly locks: readonly ListedLock[];
}

export function takeInventory(sighting: Sighting): Inventory {
  const servers = listServers(sighting);
  const zones = new Map<string, ServerRow[]>(servers.map(({ zone }) => [zone, []]));
  for (const server of servers) zones.get(server.zone)?.push(server);
  const names = new Map(sighting.servers.map(({ id, name }) => [id, name]));
  const { running = [], recent = [] } = sighting.driver ?? {};
  return {
    sighting,
    servers,
    zones,
    groups: listGroups(sighting),
    directories: listDirectories(sighting),
    moves: [...running, ...recent.slice(0, RECENT_MOVES)].map((move) => describeMove(move, names)),
    locks: listLocks(sighting),
  };
}

function listServers({ servers, groups, records }: Sighting): ServerRow[] {
  const counts = new Map(servers.map(({ id }) => [id, { leads: 0, replicas: 0 }]));
  for (const { report, unservedMs } of groups) {
    for (const { server } of report?.members ?? []) {
      const count = counts.get(server);
      if (count) count.replicas++;
      if (count && server === report?.server && unservedMs === undefined) count.leads++;
    }
  }
  const rows = servers.map((server): ServerRow => {
    const { time, disk } = server.vitals ?? {};
    const isDraining = records.drains.some((drain) => isTargeted(drain, server));
    const isMeasured = disk !== undefined && disk.capacityBytes > 0;
    return {
      name: server.name,
      zone: server.zone || UNKNOWN_ZONE,
      state: stateOfServer(server, isDraining),
      downMs: server.downMs ?? null,
      whyNoTime: time?.reason ?? null,
      ...(counts.get(server.id) ?? { leads: 0, replicas: 0 }),
      epsilonMs: time?.epsilonMicros === undefined ? null : time.epsilonMicros / MICROS_PER_MS,
      storedBytes: isMeasured ? disk.usedBytes : null,
      diskFullness: isMeasured ? 1 - disk.freeBytes / disk.capacityBytes : null,
    };
  });
  const rank = ({ state }: ServerRow): number => SERVER_ORDER.indexOf(state);
  return rows.sort((a, b) => rank(a) - rank(b) || compareNames(a.name, b.name));
}

function stateOfServer({ vitals }: SightedServer, isDraining: boolean): ServerRow['state'] {
  if (!vitals) return 'down';
  if (vitals.time.reason !== undefined) return 'no-time';
  return isDraining ? 'draining' : 'up';
}

function listGroups({ groups, servers, records }: Sighting): ListedGroup[] {
  const byId = new Map(servers.map((server) => [server.id, server]));
  const policyNames = new Map<number | undefined, string>(records.policies.map(({ id, name }) => [id, name]));
  const directories = new Map(records.groups.map(({ id, policy }) => [id, policyNames.get(policy)]));
  const rows = groups.map((group): ListedGroup => {
    const { id, report } = group;
    const trees = new Set(report?.spans.map(({ start }) => treeName(start, records)));
    return {
      id,
      state: stateOfGroup(group, byId),
      directory: directories.get(id) ?? null,
      holds: id === ROOT_GROUP ? ['the span map and schemas'] : [...trees],
      replicas: report?.members.map((member) => describeReplica(member, group, byId.get(member.server))) ?? [],
    };
  });
  const rank = ({ state }: ListedGroup): number => GROUP_ORDER.indexOf(state);
  const interest = ({ directory, holds }: ListedGroup): number => (directory === null ? Math.min(1, holds.length) : 2);
  return rows.sort((a, b) => rank(a) - rank(b) || interest(b) - interest(a) || a.id - b.id);
}

function stateOfGroup(
  { report, unservedMs }: SightedGroup,
  servers: ReadonlyMap<ServerId, SightedServer>,
): GroupRow['state'] {
  const voters = report?.members.filter(votes) ?? [];
  const reachable = voters.filter(({ server }) => servers.get(server)?.vitals);
  if (unservedMs === undefined) {
    const current = reachable.filter(({ server }) => report?.leading?.caughtUp.includes(server));
    return current.length === voters.length ? 'ok' : 'under-replicated';
  }
  if (2 * reachable.length <= voters.length) return 'no-quorum';
  return unservedMs < ELECTION_MS ? 'electing' : 'no-leader';
}

function describeReplica(member: Member, group: SightedGroup, server: SightedServer | undefined): ReplicaRow {
  const leader = group.unservedMs === undefined ? group.report : undefined;
  const isBehind = leader?.leading?.caughtUp.includes(member.server) === false;
  let state: ReplicaRow['state'] = isBehind ? 'behind' : 'ok';
  if (member.joining) state = 'joining';
  if (!server?.vitals) state = 'down';
  const role = member.server === leader?.server ? 'leader' : member.role;
  return { server: server?.name ?? member.server, zone: server?.zone || UNKNOWN_ZONE, role, state };
}

function listDirectories({ records, driver }: Sighting): DirectoryRow[] {
  const statuses = new Map(driver?.policies);
  const rows = records.policies.map(({ name, revision, spec: { database, table, keyPrefix } }): DirectoryRow => {
    const { phase = 'Unknown', message = '', zones = [], leaderZones = [] } = statuses.get(revision) ?? {};
    const rows = `${shortName(database)}.${table}${keyPrefix?.length ? ` ${JSON.stringify(keyPrefix)}` : ''}`;
    return { name, rows, phase, message, zones, leaderZones };
  });
  const rank = ({ phase }: DirectoryRow): number => PHASE_ORDER.indexOf(phase);
  return rows.sort((a, b) => rank(a) - rank(b) || compareNames(a.name, b.name));
}

function describeMove(move: MoveRecord, names: ReadonlyMap<ServerId, string>): MoveRow {
  const { state, summary, reason, error, startedAt, progress } = move;
  const withNames = (text: string): string => text.replace(/[\w.-]*\w/g, (word) => names.get(word) ?? word);
  return {
    state,
    summary: withNames(summary),
    reason: withNames(error ? `${reason} (${error})` : reason),
    startedAt,
    progress: progress && progress.bytes > 0 ? Math.min(1, progress.copiedBytes / progress.bytes) : null,
  };
}

function listLocks({ groups, servers }: Sighting): ListedLock[] {
  const clocks = new Map(servers.map(({ id, vitals }) => [id, vitals?.time.latest]));
  const locks = groups.flatMap(({ id: group, report }) => {
    const nowMicros = report && clocks.get(report.server);
    if (!report?.leading || nowMicros === undefined) return [];
    return report.leading.oldestLockHolders.flatMap(({ id, age, phase, ranges, firstKey }) => {
      const ageMs = Math.max(0, Number(nowMicros) - age) / MICROS_PER_MS;
      return firstKey === undefined ? [] : { transaction: id, ageMs, phase, group, ranges, firstKey };
    });
  });
  return locks.sort((a, b) => b.ageMs - a.ageMs);
}
