/** The state of a spanserver's replicas and disk. Unlike the placement driver's counts, these need no quorum. */
import type { Registry } from 'prom-client';
import { sampledGauge } from '../../timemaster/sampled-gauge.js';
import { EPOCH, MICROS_PER_SECOND } from '../../timemaster/timestamp.js';
import { votes } from '../paxos/configuration.js';
import type { Spanserver } from '../spanserver.js';
import type { Replica } from '../tablet/replication/replica.js';
import type { DiskMeter } from './disk-meter.js';

export function registerServerMetrics(registry: Registry, server: Spanserver, disk: DiskMeter): void {
  const gauge = sampledGauge.bind(undefined, registry);
  const count = (matches: (replica: Replica) => boolean) => () => server.replicas.all().filter(matches).length;
  const isLeaderless = (replica: Replica): boolean =>
    !knowsLeader(replica, server) && !server.replicas.sitsOut(replica);

  gauge('replicas', 'Replicas on this server.', () => server.replicas.all().length);
  gauge('led_groups', 'Groups that this server leads under a lease.', count(isServing));
  gauge('leaderless_groups', 'Groups with a replica here that knows of no working leader.', count(isLeaderless));
  gauge('under_replicated_groups', 'Groups led from here with a voter that is down or behind.', count(lacksVoter));
  gauge('safe_time_lag_seconds', 'How far the safe time of the slowest replica is in the past.', () =>
    safeTimeLagSeconds(server),
  );
  gauge('storage_used_bytes', "The size of the store's files.", () => disk.usage.usedBytes);
  gauge('storage_free_bytes', "Space left on the store's file system.", () => disk.usage.freeBytes);
  gauge('storage_capacity_bytes', "The size of the store's file system.", () => disk.usage.capacityBytes);
  gauge('storage_reserve_bytes', 'With less space left than this, the server is short.', () => disk.reserveBytes);
  gauge('storage_short', 'One while the server is short of disk space.', () => Number(disk.isShort));
}

function isServing({ tablet }: Replica): boolean {
  return tablet?.leadership?.term.lease.held === true;
}

function knowsLeader(replica: Replica, { peers }: Spanserver): boolean {
  const leader = replica.paxos.leaderServer;
  return leader === peers.self ? isServing(replica) : leader !== undefined && peers.isAlive(leader);
}

function lacksVoter({ tablet, paxos }: Replica): boolean {
  const caughtUp = tablet?.leadership?.caughtUp;
  if (!caughtUp) return false;
  return paxos.log.configuration.members.some((member) => votes(member) && !caughtUp.includes(member.server));
}

/** A replica that has never had a promise is left out: it would seem decades behind. */
function safeTimeLagSeconds({ replicas, time }: Spanserver): number {
  const now = time.tryNow();
  if (!now) return Number.NaN;
  let lagMicros = 0;
  for (const { tablet } of replicas.all()) {
    const safeTime = tablet?.reader.safeTime.value ?? EPOCH;
    if (safeTime !== EPOCH) lagMicros = Math.max(lagMicros, now.earliest - safeTime);
  }
  return lagMicros / MICROS_PER_SECOND;
}
