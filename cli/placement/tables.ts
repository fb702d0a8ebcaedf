/** Placement's answers as text. */
import { formatBytes } from '../../operator/placement/planner/moves.js';
import type { DirectoryWithStatus, DrainProgress, ZoneSummary } from '../../spanserver/policy/admin.js';
import type { MoveRecord, PlannedMove } from '../../spanserver/policy/driver-protocol.js';
import { plainTable } from '../table.js';
import { counted } from '../terminal.js';

function tableOf<T>(
  items: readonly T[],
  whenNone: string,
  header: string[],
  rowOf: (item: T) => (string | number)[],
): string {
  return items.length === 0
    ? whenNone
    : plainTable([header, ...items.map((item) => rowOf(item).map((cell) => String(cell) || '-'))]);
}

export function directoryTable(directories: readonly DirectoryWithStatus[]): string {
  const header = ['NAME', 'ROWS', 'PHASE', 'ZONES', 'LEADER', 'SIZE', 'MESSAGE'];
  return tableOf(directories, 'No Directories.', header, ({ metadata, spec, status }) => [
    metadata.name,
    `${spec.database.split('/').at(-1)}.${spec.table}${spec.keyPrefix?.length ? JSON.stringify(spec.keyPrefix) : ''}`,
    status.phase,
    status.zones.join(','),
    status.leaderZones.join(','),
    formatBytes(status.bytes),
    status.message,
  ]);
}

export function zoneTable(zones: readonly ZoneSummary[]): string {
  return tableOf(zones, 'No zones.', ['ZONE', 'STATE', 'SERVERS', 'REPLICAS', 'LEADS', 'LABELS'], (zone) => [
    zone.name,
    zone.draining ? 'draining' : 'in use',
    zone.servers.length,
    zone.replicas,
    zone.leaders,
    Object.entries(zone.labels)
      .map((label) => label.join('='))
      .join(','),
  ]);
}

export function describeDrain({ empty, replicas, replicasAtStart, leaders, obstacles }: DrainProgress): string {
  if (empty) return 'empty';
  const left = `${replicas} of ${counted(Math.max(replicas, replicasAtStart), 'replica')} left, leading ${leaders}`;
  const more = obstacles.length > 1 ? ` (and ${obstacles.length - 1} more)` : '';
  return obstacles.length > 0 ? `${left}. ${obstacles[0]}${more}` : left;
}

export function drainTable(drains: readonly DrainProgress[]): string {
  return tableOf(drains, 'No drains.', ['KIND', 'NAME', 'PROGRESS'], (drain) => [
    drain.kind,
    drain.name,
    describeDrain(drain),
  ]);
}

export function moveTable(moves: readonly MoveRecord[]): string {
  return tableOf(moves, 'No moves.', ['STARTED', 'STATE', 'TOOK', 'MOVE', 'REASON'], (move) => [
    move.startedAt,
    move.state === 'running' && move.progress ? `copied ${formatBytes(move.progress.copiedBytes)}` : move.state,
    `${move.durationMs} ms`,
    move.summary,
    move.error ? `${move.reason}; ${move.error}` : move.reason,
  ]);
}

export function planTable(moves: readonly PlannedMove[]): string {
  return tableOf(moves, 'Nothing more to move.', ['NEXT MOVE', 'REASON'], ({ summary, reason }) => [summary, reason]);
}
