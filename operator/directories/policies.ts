/**
 * Keeps the database's policies and zone labels in step with Directory and Zone objects. A policy's name goes into the
 * Universe's status before the policy is made, and leaves it after the policy is deleted. So no finalizer is needed,
 * and a policy that came from `truespan apply` is left alone.
 */
import type { DirectoryWithStatus, ZoneSummary } from '../../spanserver/policy/admin.js';
import { API_VERSION } from '../../spanserver/policy/manifest.js';
import { type StatusCode, StatusError } from '../../spanserver/runtime/status.js';
import { digestOf } from '../kubernetes/comparison.js';
import type { Directory, DirectoryStatus } from '../resources/directory.js';
import type { Database } from '../universe/database.js';
import type { Fleet } from '../universe/fleet.js';
import { directoryStatusOf, unplacedStatusOf } from './status.js';

const REFUSALS: readonly StatusCode[] = ['INVALID_ARGUMENT', 'ALREADY_EXISTS', 'RESOURCE_EXHAUSTED'];

export interface PolicyOutcome {
  /** For the Universe's status. */
  readonly names: string[];
  readonly statuses: ReadonlyMap<Directory, DirectoryStatus>;
}

type Calls = Pick<Database, 'call'>;

export async function labelZones({ states }: Fleet, database: Calls): Promise<void> {
  const { zones } = await database.call<{ zones: ZoneSummary[] }>('GET', ['zones']);
  for (const { name, resource } of states) {
    const labels = resource?.metadata.labels ?? {};
    const current = zones.find((zone) => zone.name === name)?.labels ?? {};
    if (digestOf(current) !== digestOf(labels)) await database.call('PUT', ['zones', name], { labels });
  }
}

export async function syncPolicies(
  { universe }: Fleet,
  directories: readonly Directory[],
  database: Calls,
  nowMs: number,
): Promise<PolicyOutcome> {
  const recorded = new Set(universe.status?.directories);
  const names = directories.map(({ metadata }) => metadata.name);
  const statuses = new Map<Directory, DirectoryStatus>();
  if (recorded.size === 0) return { names, statuses };
  const answer = await database.call<{ directories: DirectoryWithStatus[] }>('GET', ['directories']);
  const policies = new Map(answer.directories.map((policy) => [policy.metadata.name, policy]));
  const isPaused = universe.spec.paused;
  const wanted = new Set(names);
  const abandoned = [...recorded].filter((name) => policies.has(name) && !wanted.has(name));
  for (const name of isPaused ? [] : abandoned) await database.call('DELETE', ['directories', name]);
  for (const directory of directories) {
    const policy = policies.get(directory.metadata.name);
    if (policy && digestOf(policy.spec) === digestOf(directory.spec)) {
      statuses.set(directory, directoryStatusOf(directory, policy.status, nowMs));
    } else if (!isPaused && recorded.has(directory.metadata.name)) {
      statuses.set(directory, await applyPolicy(directory, database, nowMs));
    }
  }
  return { names: isPaused ? [...names, ...abandoned].sort() : names, statuses };
}

async function applyPolicy(directory: Directory, database: Calls, nowMs: number): Promise<DirectoryStatus> {
  const { name } = directory.metadata;
  const manifest = { apiVersion: API_VERSION, kind: 'Directory', metadata: { name }, spec: directory.spec };
  try {
    const { status } = await database.call<DirectoryWithStatus>('PUT', ['directories', name], manifest);
    return directoryStatusOf(directory, status, nowMs);
  } catch (error) {
    if (!(error instanceof StatusError && REFUSALS.includes(error.code))) throw error;
    return unplacedStatusOf(directory, 'Refused', { reason: 'Refused', message: error.message }, nowMs);
  }
}
