/** Adding and removing servers. One leaves in this order: drained, confirmed empty, marked retired, stopped. */
import { isTerminating } from '../kubernetes/objects.js';
import { nameIn, serverOfClaim } from '../objects/names.js';
import { act, block, type Decision, type Observation, wait } from './decision.js';
import { type Fleet, isRetired, type Server, type ZoneState } from './fleet.js';
import { silenceOf } from './health.js';
import { hasStarted } from './pods.js';

export const leavingServers = ({ servers }: Fleet): Server[] => servers.filter(({ isWanted }) => !isWanted);

/** A drain holds until it is cancelled, and goes by name, so it would keep a later server of that name empty. */
export function cancelStaleDrain({ fleet, database }: Observation): Decision | undefined {
  const wanted = new Set(fleet.servers.filter(({ isWanted }) => isWanted).map(({ name }) => name));
  const mustStayEmpty = new Set([
    ...leavingServers(fleet).map(({ name }) => name),
    ...fleet.pods.map(({ metadata }) => metadata.name).filter((name) => !wanted.has(name)),
    ...fleet.claims.filter(isRetired).map(serverOfClaim),
  ]);
  const stale = database?.drains?.find(({ kind, name }) => kind === 'server' && !mustStayEmpty.has(name));
  if (!stale) return undefined;
  return act({ kind: 'cancel-drain', server: stale.name }, 'CancellingDrain', `${stale.name} may take replicas again.`);
}

export function deleteRetiredVolume({ fleet }: Observation): Decision | undefined {
  const { universe, states, pods } = fleet;
  const comingBack = new Set(
    states.flatMap(({ name, reachableSize, wanted }) =>
      reachableSize < wanted.size ? `${nameIn(universe, name)}-${reachableSize}` : [],
    ),
  );
  const claim = fleet.claims.find((candidate) => {
    const server = serverOfClaim(candidate);
    const isIdle = isRetired(candidate) && !pods.some(({ metadata }) => metadata.name === server);
    const isUnwanted = comingBack.has(server) || universe.spec.storage.whenDeleted === 'Delete';
    return isIdle && isUnwanted && !isTerminating(candidate);
  });
  if (!claim) return undefined;
  const message = `Deleting ${claim.metadata.name}, which was drained and holds no data.`;
  return act({ kind: 'delete-claim', claim }, 'DeletingRetiredVolume', message);
}

export function scaleOut({ fleet }: Observation): Decision | undefined {
  const zone = fleet.states.find(({ size, reachableSize }) => size < reachableSize);
  if (!zone) return undefined;
  return act({ kind: 'grow', zone }, 'ScalingOut', `Zone ${zone.name} grows to ${zone.reachableSize} servers.`);
}

export function removeEmptyZone({ fleet }: Observation): Decision | undefined {
  for (const { name, resource, size, statefulSet } of fleet.states) {
    if (resource || size > 0 || !statefulSet) continue;
    return act({ kind: 'remove-zone', statefulSet }, 'RemovingZone', `Zone ${name} has no servers left.`);
  }
  return undefined;
}

function retireLast(fleet: Fleet, holdsNothing: (server: Server) => boolean): Decision | undefined {
  const isDone = ({ servers }: ZoneState) => servers.slice(-1).find((last) => !last.isWanted && holdsNothing(last));
  const zone = fleet.states.find(isDone);
  return zone && act({ kind: 'retire', zone }, 'ScalingIn', `${isDone(zone)?.name} holds no data, and is stopped.`);
}

/** Before the bootstrap there is nobody to ask, so only a server that has never had a volume may go. */
export function retireUnborn({ fleet }: Observation): Decision | undefined {
  return retireLast(fleet, ({ claim }) => claim?.spec?.volumeName === undefined);
}

/** All that are leaving are drained together, so that none is given what another gives up. */
export function scaleIn({ fleet, database }: Observation): Decision | undefined {
  const leaving = leavingServers(fleet);
  if (leaving.length === 0) return undefined;
  if (!database?.drains) return silenceOf(database);
  const drains = new Map(database.drains.filter(({ kind }) => kind === 'server').map((drain) => [drain.name, drain]));
  const known = new Set(database.status.servers.map(({ name }) => name));
  const isEmpty = ({ name }: Server): boolean => database.emptiness?.get(name)?.empty === true;
  // The database cannot drain a server that it has never met.
  const isStranger = (server: Server): boolean => !known.has(server.name) && isEmpty(server);

  const undrained = leaving.find((server) => !drains.has(server.name) && !isStranger(server));
  if (undrained) {
    return act({ kind: 'drain', server: undrained.name }, 'Draining', `Moving all replicas off ${undrained.name}.`);
  }
  const mayGo = (server: Server): boolean => isEmpty(server) && (drains.has(server.name) || !hasStarted(server.pod));
  const retirement = retireLast(fleet, mayGo);
  if (retirement) return retirement;
  const busy = leaving.flatMap(({ name }) => drains.get(name) ?? []).filter(({ empty }) => !empty);
  const stuck = busy.find(({ obstacles }) => obstacles.length > 0);
  if (stuck) return block('DrainBlocked', `${stuck.name} cannot be drained yet. ${stuck.obstacles[0]}`);
  return wait('Draining', `${busy.reduce((total, { replicas }) => total + replicas, 0)} replicas are left to move.`);
}
