/** `GET /truespan/v1/status`: the universe as the servers in reach describe it. It works without a root quorum. */
import { byGroup, gatherReports } from '../location/reports.js';
import type { GroupId, Role, ServerId } from '../paxos/configuration.js';
import { sleep } from '../runtime/runtime.js';
import type { Database, Databases } from '../schema/databases.js';
import type { Spanserver } from '../spanserver.js';
import { databaseOf, decodeUint32, TREE_PREFIX_LENGTH } from '../storage/key-encoding.js';
import type { KeyRange } from '../storage/key-range.js';
import { SYSTEM_DATABASE } from '../tablet/commands.js';
import type { ReplicaReport } from '../tablet/protocol.js';
import type { Peers } from '../transport/peers.js';

/** Spans go without names if the root group takes longer than this. */
const NAMES_PATIENCE_MS = 300;
const TREE_ID_BYTES = 4;

export interface ServerStatus {
  readonly id: ServerId;
  readonly name: string;
  /** Null, like `pid`, for a member that has been down for as long as the answering server has been up. */
  readonly zone: string | null;
  readonly pid: number | null;
  readonly alive: boolean;
  /** Where peers, gRPC clients and HTTP clients reach it, as `host:port`. */
  readonly address?: string | undefined;
  readonly grpc?: string | undefined;
  readonly http?: string | undefined;
}

export interface SpanStatus {
  readonly database?: string | undefined;
  /** The root table or index. Absent for a sequence's counter, and for what has been dropped. */
  readonly table?: string | undefined;
  /** Stored keys, in hexadecimal. */
  readonly start: string;
  readonly end: string;
}

export interface ReplicaStatus {
  readonly server: ServerId;
  readonly role: Role;
  readonly joining: boolean;
  /** The last log entry that it has applied. Absent if it did not answer. */
  readonly applied?: number | undefined;
}

export interface GroupStatus {
  readonly id: GroupId;
  /** Null while no server in reach leads it. */
  readonly leader: ServerId | null;
  /** The leader holds its lease. */
  readonly serving: boolean;
  readonly replicas: readonly ReplicaStatus[];
  readonly spans: readonly SpanStatus[];
}

export interface UniverseStatus {
  readonly universe: string;
  readonly answeredBy: ServerId;
  readonly servers: readonly ServerStatus[];
  readonly groups: readonly GroupStatus[];
}

export async function universeStatus({ peers, runtime }: Spanserver, databases: Databases): Promise<UniverseStatus> {
  const [reports, known = []] = await Promise.all([
    gatherReports(peers),
    Promise.race([databases.list().catch(() => []), sleep(runtime, NAMES_PATIENCE_MS).then(() => undefined)]),
  ]);
  const byId = new Map(known.map((database) => [database.version.database, database]));
  const groups = byGroup(reports).map((report) => describeGroup(report, reports, byId));
  const members = groups.flatMap(({ replicas }) => replicas.map(({ server }) => server));
  const running = peers.alive.filter(({ kind }) => kind === 'spanserver').map(({ id }) => id);
  const servers = [...new Set([...members, ...running])].sort().map((id) => describeServer(id, peers));
  return { universe: peers.universe, answeredBy: peers.self, servers, groups };
}

function describeServer(id: ServerId, peers: Peers): ServerStatus {
  const info = id === peers.self ? peers.info : peers.links.get(id)?.info;
  if (!info) return { id, name: id.slice(0, id.lastIndexOf('.')), zone: null, pid: null, alive: false };
  const { name, zone, pid = null, address, grpc, http } = info;
  return { id, name, zone, pid, alive: peers.isAlive(id), address, grpc, http };
}

function describeGroup(
  { group, server, leading, members, spans }: ReplicaReport,
  reports: readonly ReplicaReport[],
  databases: ReadonlyMap<number, Database>,
): GroupStatus {
  const own = reports.filter((report) => report.group === group);
  return {
    id: group,
    leader: leading ? server : null,
    serving: leading?.serving === true,
    replicas: members.map(({ server, role, joining }) => {
      return { server, role, joining, applied: own.find((report) => report.server === server)?.applied };
    }),
    spans: spans
      .filter(({ start }) => databaseOf(start) !== SYSTEM_DATABASE)
      .map((span) => describeSpan(span, databases)),
  };
}

function describeSpan({ start, end }: KeyRange, databases: ReadonlyMap<number, Database>): SpanStatus {
  const database = databases.get(databaseOf(start));
  const tree = decodeUint32(start, TREE_PREFIX_LENGTH - TREE_ID_BYTES);
  const hex = (key: string): string => Buffer.from(key, 'latin1').toString('hex');
  return {
    database: database?.name,
    table: database?.schema.relations.get(tree)?.name,
    start: hex(start),
    end: hex(end),
  };
}
