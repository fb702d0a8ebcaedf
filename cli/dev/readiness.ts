import type { UniverseStatus } from '../../spanserver/api/status.js';
import type { HttpClient } from '../../spanserver/process/http-client.js';
import { StatusError } from '../../spanserver/runtime/status.js';

/** Undefined once each of the servers reaches all the others and sees every group served. */
export async function whyNotReady(servers: readonly HttpClient[]): Promise<string | undefined> {
  for (const server of servers) {
    const obstacle = await server.get<UniverseStatus>('/truespan/v1/status').then(
      (status) => obstacleIn(status, servers.length),
      (error: unknown) => (error instanceof StatusError ? error.message : Promise.reject(error)),
    );
    if (obstacle) return obstacle;
  }
  return undefined;
}

function obstacleIn({ servers, groups }: UniverseStatus, expectedServers: number): string | undefined {
  const alive = new Set(servers.filter((server) => server.alive).map(({ id }) => id));
  if (alive.size < expectedServers) return 'the servers have not all found each other.';
  if (groups.length === 0) return 'no server has a replica.';
  const stalled = groups.find(({ serving }) => !serving);
  if (!stalled) return undefined;
  const voters = stalled.replicas.filter(({ role }) => role !== 'read-only');
  const missing = voters.filter(({ server }) => !alive.has(server)).map(({ server }) => server);
  return 2 * missing.length >= voters.length
    ? `group ${stalled.id} has lost its quorum with the stores ${missing.join(' and ')}. Put their folders back, or start afresh with another --data.`
    : `group ${stalled.id} has no leader that holds a lease.`;
}
