/** What the root group records of servers and zones. */
import type { ServerId } from '../paxos/configuration.js';
import { SystemTable } from '../transaction/system-table.js';

export interface ServerRecord {
  readonly id: ServerId;
  readonly name: string;
  readonly zone: string;
}

/** By id. The driver records each server that it meets, so that a dead one's zone is known, until it holds nothing. */
export const SERVERS = new SystemTable<ServerRecord>('servers');

export type Labels = readonly (readonly [key: string, value: string])[];

/** By zone. A zone exists by having servers, and needs no record. */
export const ZONE_LABELS = new SystemTable<Labels>('zone-labels');

/** A server is drained by name, so that it stays drained with a new disk. */
export interface DrainTarget {
  readonly kind: 'server' | 'zone';
  readonly name: string;
}

export interface Drain extends DrainTarget {
  readonly replicasAtStart: number;
}

export const DRAINS = new SystemTable<Drain>('drains');

export const drainKey = ({ kind, name }: DrainTarget): string => `${kind}/${name}`;

export function isTargeted({ kind, name }: DrainTarget, server: ServerRecord): boolean {
  return name === (kind === 'zone' ? server.zone : server.name);
}

/** For a member that died before it was recorded. An id is a name, a dot and a store's random id. */
export function unrecordedServer(id: ServerId): ServerRecord {
  return { id, name: id.slice(0, id.lastIndexOf('.')), zone: '' };
}
