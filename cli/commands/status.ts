import { Command } from 'commander';
import type { GroupStatus, ServerStatus, UniverseStatus } from '../../spanserver/api/status.js';
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import { type ConnectionFlags, connect, withConnectionOptions } from '../connection.js';
import { plainTable } from '../table.js';
import { counted, printable } from '../terminal.js';

const MAX_TABLES_SHOWN = 4;

export function statusCommand(): Command {
  return withConnectionOptions(new Command('status'))
    .description('show the servers and the Paxos groups; exits 1 unless every group is served')
    .option('--json', 'print JSON')
    .action(async (flags: ConnectionFlags & { json?: true }) => {
      const status = await (await connect(flags)).get<UniverseStatus>('/truespan/v1/status');
      console.log(flags.json ? JSON.stringify(status, undefined, 2) : formatStatus(status));
      if (status.groups.length === 0 || !status.groups.every(({ serving }) => serving)) process.exitCode = 1;
    });
}

function formatStatus(status: UniverseStatus): string {
  const { universe, servers, groups } = status;
  const byId = new Map(servers.map((server) => [server.id, server]));
  const serverRows = servers.map((server) => serverRow(server, groups));
  const groupRows = groups.map((group) => groupRow(group, byId));
  return [
    printable(`Universe ${universe}: ${verdict(status)}`),
    plainTable([['SERVER', 'ZONE', 'STATE', 'PID', 'LEADS', 'REPLICAS', 'GRPC', 'HTTP'], ...serverRows]),
    ...(groups.length > 0 ? [plainTable([['GROUP', 'STATE', 'LEADER', 'REPLICAS', 'HOLDS'], ...groupRows])] : []),
  ].join('\n\n');
}

function verdict({ servers, groups }: UniverseStatus): string {
  if (groups.length === 0) return 'no server in reach has any data. If it is new, run "truespan bootstrap".';
  const up = servers.filter(({ alive }) => alive).length;
  const served = groups.filter(({ serving }) => serving).length;
  const degraded = up < servers.length ? 'degraded' : 'healthy';
  const health = served < groups.length ? 'unavailable' : degraded;
  return `${health}, ${up} of ${counted(servers.length, 'server')} up, ${served} of ${counted(groups.length, 'group')} served`;
}

function serverRow({ id, name, zone, alive, pid, grpc, http }: ServerStatus, groups: readonly GroupStatus[]): string[] {
  const leads = groups.filter(({ leader }) => leader === id).length;
  const replicas = groups.filter((group) => group.replicas.some(({ server }) => server === id)).length;
  return [name, zone, alive ? 'up' : 'DOWN', pid, leads, replicas, grpc, http].map((cell) => String(cell ?? '-'));
}

function groupRow({ id, serving, leader, replicas, spans }: GroupStatus, servers: ReadonlyMap<string, ServerStatus>) {
  const members = replicas.map(({ server, role, joining }) => {
    const { name = server, alive = false } = servers.get(server) ?? {};
    const notes = [role !== 'voter' && role, joining && 'joining', !alive && 'down'].filter(Boolean);
    return notes.length > 0 ? `${name}(${notes.join(',')})` : name;
  });
  const tables = new Set(
    spans.flatMap(({ database, table }) => (table ? `${database?.split('/').at(-1)}.${table}` : [])),
  );
  const shown = [...tables].slice(0, MAX_TABLES_SHOWN);
  if (tables.size > shown.length) shown.push(`and ${tables.size - shown.length} more`);
  const stalled = leader === null ? 'NO LEADER' : 'NO LEASE';
  const holds = id === ROOT_GROUP ? '(root)' : shown.join(', ');
  return [String(id), serving ? 'served' : stalled, servers.get(leader ?? '')?.name ?? '-', members.join(' '), holds];
}
