import type { GatewayNode } from '../gateway-node.js';
import type { GroupId, Role, ServerId } from '../paxos/configuration.js';
import { StatusError } from '../runtime/status.js';
import { databaseNotFound } from '../schema/host.js';
import { TREE_PREFIX_LENGTH } from '../storage/key-encoding.js';
import { contains, overlaps, prefixRange } from '../storage/key-range.js';
import { readDatabase } from '../transaction/catalog.js';
import { readSpans } from '../transaction/spans.js';
import { claimOf, encodePrefix, findRelation, regionsOf, schemaOf } from './claims.js';
import { fullDatabaseName, type KeyValues } from './manifest.js';
import { databaseOfPolicy, POLICIES } from './policies.js';
import { SERVERS, unrecordedServer } from './topology.js';

export interface Location {
  readonly group: GroupId;
  /** Those with a replica of any role, sorted. */
  readonly zones: readonly string[];
  /** Null during an election. */
  readonly leaderZone: string | null;
  readonly replicas: readonly { server: ServerId; zone: string; role: Role; joining: boolean; leader: boolean }[];
  /** The policy that speaks for the key. */
  readonly directory: string | null;
  /** Every group with keys that start so: more than one for a short prefix, or a directory in fragments. */
  readonly groups: readonly GroupId[];
}

/** Where a row is or would be, by the span map itself and not a cache. For a prefix, where its first row would be. */
export async function locate(node: GatewayNode, database: string, table: string, values: KeyValues): Promise<Location> {
  const { transactions, router, peers } = node;
  const snapshot = transactions.snapshot(undefined);
  const name = fullDatabaseName(database);
  const version = await readDatabase(snapshot, name);
  if (!version) throw databaseNotFound(name);
  const schema = schemaOf(version);
  const relation = findRelation(schema, table);
  if (!relation) throw new StatusError('NOT_FOUND', `Table not found: ${table}`);
  const key = encodePrefix(relation, values);

  const [tree, policies, recorded] = await Promise.all([
    readSpans(snapshot, key.slice(0, TREE_PREFIX_LENGTH)),
    POLICIES.list(snapshot),
    SERVERS.list(snapshot),
  ]);
  const groups = [...new Set(tree.filter((span) => overlaps(span, prefixRange(key))).map(({ group }) => group))];
  const [group] = groups;
  const report = group === undefined ? undefined : await router.describe(group);
  if (!report) throw new StatusError('UNAVAILABLE', `No replica of group ${group} can be reached.`);

  const zoneOf = (id: ServerId): string =>
    (id === peers.self ? peers.info : (peers.links.get(id)?.info ?? recorded.get(id) ?? unrecordedServer(id))).zone;
  const replicas = report.members.map(({ server, role, joining }) => {
    return { server, zone: zoneOf(server), role, joining, leader: server === report.leader };
  });
  const own = [...policies.values()].filter((policy) => databaseOfPolicy(policy) === name);
  const regions = regionsOf(own.map(({ id, spec }) => ({ id, claim: claimOf(spec, schema) })));
  const claimant = regions.find((region) => contains(region, key))?.policy;
  return {
    group: report.group,
    zones: [...new Set(replicas.map(({ zone }) => zone))].sort(),
    leaderZone: replicas.find(({ leader }) => leader)?.zone ?? null,
    replicas,
    directory: own.find(({ id }) => id === claimant)?.name ?? null,
    groups,
  };
}
