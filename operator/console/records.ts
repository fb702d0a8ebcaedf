/** The console's copy of what the root group records. It is kept when the root stops answering, to put names to things. */
import type { GatewayNode } from '../../spanserver/gateway-node.js';
import { schemaOf } from '../../spanserver/policy/claims.js';
import { POLICIES, type Policy } from '../../spanserver/policy/policies.js';
import { DRAINS, type Drain, SERVERS, type ServerRecord } from '../../spanserver/policy/topology.js';
import type { Schema } from '../../spanserver/schema/schema.js';
import { databaseRows, decodeDatabase } from '../../spanserver/transaction/database-record.js';
import { GROUPS, type GroupRecord } from '../../spanserver/transaction/spans.js';
import { readAll } from '../../spanserver/transaction/system-table.js';

export interface KnownDatabase {
  readonly name: string;
  readonly version: number;
  readonly schema: Schema;
}

export interface Records {
  readonly servers: readonly ServerRecord[];
  /** All but the root. */
  readonly groups: readonly GroupRecord[];
  readonly policies: readonly Policy[];
  readonly drains: readonly Drain[];
  readonly databases: ReadonlyMap<number, KnownDatabase>;
}

export const NO_RECORDS: Records = { servers: [], groups: [], policies: [], drains: [], databases: new Map() };

export async function readRecords({ transactions }: GatewayNode, earlier: Records): Promise<Records> {
  const snapshot = transactions.snapshot(undefined);
  const [servers, groups, policies, drains, rows] = await Promise.all([
    SERVERS.list(snapshot),
    GROUPS.list(snapshot),
    POLICIES.list(snapshot),
    DRAINS.list(snapshot),
    readAll(snapshot, databaseRows('')),
  ]);
  const databases = new Map<number, KnownDatabase>();
  for (const { value } of rows) {
    const record = decodeDatabase(value);
    const { database, name, version } = record;
    const known = earlier.databases.get(database);
    databases.set(database, known?.version === version ? known : { name, version, schema: schemaOf(record) });
  }
  return {
    servers: [...servers.values()],
    groups: [...groups.values()],
    policies: [...policies.values()],
    drains: [...drains.values()],
    databases,
  };
}
