import type { PolicyStatus } from '../../spanserver/policy/driver-protocol.js';
import { conditionsOf, type Explanation } from '../resources/conditions.js';
import type { Directory, DirectoryStatus } from '../resources/directory.js';

/** A table that is being written would otherwise cause a write to Kubernetes at every look. */
const SIZE_TOLERANCE = 0.1;

export function directoryStatusOf(directory: Directory, policy: PolicyStatus, nowMs: number): DirectoryStatus {
  const { phase, reason, message, zones, leaderZones, bytes, placedBytes } = policy;
  const shown = directory.status?.bytes;
  const isCloseEnough = shown !== undefined && Math.abs(bytes - shown) <= shown * SIZE_TOLERANCE;
  const isPlaced = phase === 'Ready' || phase === 'Degraded';
  const percent = isPlaced ? 100 : Math.min(99, Math.floor((100 * placedBytes) / Math.max(bytes, 1)));
  return {
    ...conditionsOf(directory, { Ready: { holds: phase === 'Ready', reason, message } }, nowMs),
    phase,
    zones: [...zones],
    leaderZones: [...leaderZones],
    bytes: isCloseEnough ? shown : Math.round(bytes),
    progress: `${percent}%`,
  };
}

/** For one that the database has not taken, or cannot speak of. */
export function unplacedStatusOf(
  directory: Directory,
  phase: 'Refused' | 'Unknown',
  why: Explanation,
  nowMs: number,
): DirectoryStatus {
  return { ...conditionsOf(directory, { Ready: { holds: false, ...why } }, nowMs), phase };
}
