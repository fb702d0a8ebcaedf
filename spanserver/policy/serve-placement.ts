/** A spanserver's part in placement. */
import { addMicros, type Timestamp } from '../../timemaster/timestamp.js';
import type { ServerId } from '../paxos/configuration.js';
import { KeyedMutex } from '../runtime/concurrency.js';
import type { Spanserver } from '../spanserver.js';
import { ROOT_GROUP } from '../tablet/commands.js';
import { notServing } from '../tablet/protocol.js';
import type { Peers } from '../transport/peers.js';
import { CLAIM_DRIVER_LEASE, ROUND_TRIPS, SHUNS_LEADERSHIP } from './driver-protocol.js';
import { reserveSpans } from './new-trees.js';

/** A note in the root's log rather than a row, which would leave a version behind at each renewal. */
const LEASE_NOTE = 'driver-lease';

interface DriverLease {
  readonly holder: ServerId;
  readonly until: Timestamp;
}

/** Call it before the server starts. */
export function servePlacement(server: Spanserver): void {
  const { peers, catalog } = server;
  const turns = new KeyedMutex<string>();
  catalog.reserveSpans = reserveSpans;
  peers.handle(SHUNS_LEADERSHIP, () => server.shunsLeadership);
  peers.handle(ROUND_TRIPS, () => [...roundTripsByZone(peers)]);
  peers.handle(CLAIM_DRIVER_LEASE, ({ holder, micros }) =>
    turns.run(LEASE_NOTE, () => grantLease(server, holder, micros)),
  );
}

async function grantLease({ replicas }: Spanserver, holder: ServerId, micros: number): Promise<Timestamp | null> {
  const root = replicas.get(ROOT_GROUP);
  if (!root?.tablet) throw notServing('The server has no data of the root group.', root?.paxos.leaderServer);
  const { term } = root.tablet.requireLeadership();
  const { earliest } = term.lease.require();
  const current = root.tablet.state.notes.get(LEASE_NOTE) as DriverLease | undefined;
  if (current && current.holder !== holder && current.until >= earliest) return null;
  const lease: DriverLease = { holder, until: addMicros(earliest, micros) };
  await term.propose({ kind: 'note', name: LEASE_NOTE, value: lease });
  return lease.until;
}

function roundTripsByZone({ links }: Peers): Map<string, number> {
  const shortest = new Map<string, number>();
  for (const { info, alive, roundTripMs } of links.values()) {
    if (!alive || info.kind !== 'spanserver' || roundTripMs === undefined) continue;
    shortest.set(info.zone, Math.min(roundTripMs, shortest.get(info.zone) ?? roundTripMs));
  }
  return shortest;
}
