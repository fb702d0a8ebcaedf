/**
 * Replacing pods, one at a time. A zone's StatefulSet takes new settings only when its turn comes, so a pod that dies
 * elsewhere comes back as it was, and a bad image reaches one zone at most.
 */
import { digestOf } from '../kubernetes/comparison.js';
import { isTerminating } from '../kubernetes/objects.js';
import { act, block, type Decision, type Observation, wait } from './decision.js';
import type { Fleet, Server, ZoneState } from './fleet.js';
import { outageIn, silenceOf, weaknessIn } from './health.js';
import { hasStarted, isReady, isStuck, type Pod } from './pods.js';

export interface Candidate {
  readonly cause: 'volume' | 'stuck' | 'outdated';
  readonly zone: ZoneState;
  readonly server: Server;
  readonly pod: Pod;
}

const hasAdopted = ({ settings, wanted }: ZoneState): boolean => digestOf(settings) === digestOf(wanted.settings);

const isLosingVolume = ({ claim }: Server): boolean =>
  claim !== undefined && (isTerminating(claim) || claim.status?.phase === 'Lost');

/** Settings that a zone has taken spread to no other until they have started a pod. */
function mayAdopt({ states }: Fleet, zone: ZoneState): boolean {
  const pioneers = states.filter((each) => each.resource && hasAdopted(each));
  const isProven = pioneers.some(({ servers }) =>
    servers.some(({ pod, isOutdated }) => hasStarted(pod) && !isOutdated),
  );
  return hasAdopted(zone) || pioneers.length === 0 || isProven;
}

/** The order is fixed, so a view that lags behind a deletion picks the same pod again, and not a second one. */
export function nextToRestart(fleet: Fleet, nowMs: number): Candidate | undefined {
  const running = fleet.states
    .toSorted((a, b) => Number(hasAdopted(b)) - Number(hasAdopted(a)))
    .flatMap((zone) =>
      zone.servers.toReversed().flatMap((server) => (server.pod ? { zone, server, pod: server.pod } : [])),
    )
    .filter(({ server, pod }) => server.isWanted && !isTerminating(pod));
  const first = (cause: Candidate['cause'], matches: (server: Server, zone: ZoneState) => boolean) => {
    const found = running.find(({ server, zone }) => matches(server, zone));
    return found && { cause, ...found };
  };
  return (
    first('volume', (server) => isLosingVolume(server) && !isReady(server.pod)) ??
    first('stuck', ({ isOutdated, pod }, zone) => isOutdated && isStuck(pod, nowMs) && mayAdopt(fleet, zone)) ??
    first('volume', isLosingVolume) ??
    first('outdated', ({ isOutdated }) => isOutdated)
  );
}

function adoption(zone: ZoneState): Decision | undefined {
  if (!hasAdopted(zone)) return act({ kind: 'adopt', zone }, 'RollingOut', `Zone ${zone.name} takes the new settings.`);
  const { metadata, status } = zone.statefulSet ?? {};
  if (status?.observedGeneration === metadata?.generation) return undefined;
  return wait('RollingOut', `The StatefulSet of zone ${zone.name} has yet to see the new settings.`);
}

/** Whatever the pods look like, the database decides. `toleratesOutage` is for a group that can never spare a voter. */
function objection({ database }: Observation, { name }: Server, toleratesOutage: boolean): Decision | undefined {
  const verdict = database?.verdicts?.get(name);
  if (!verdict) return silenceOf(database);
  const blocker = verdict.blockers.find(({ reason }) => !toleratesOutage || reason !== 'TooFewVoters');
  if (!blocker) return undefined;
  return (blocker.reason === 'TooFewVoters' ? block : wait)('UnsafeToStop', `${name} must stay. ${blocker.message}`);
}

function replaceVolume(observation: Observation, { server, pod }: Candidate): Decision {
  const { fleet, database } = observation;
  const hindrance = isReady(pod) ? weaknessIn(database) : outageIn(database);
  const refusal = fleet.bootstrapped ? (hindrance ?? objection(observation, server, false)) : undefined;
  if (refusal) return refusal;
  const { claim, name } = server;
  const step = claim && !isTerminating(claim) ? ({ kind: 'delete-claim', claim } as const) : undefined;
  return act(step ?? { kind: 'restart', pod }, 'ReplacingVolume', `${name} gets a new volume, and is then refilled.`);
}

/** The API server may be refusing the zone's pods as they are, for a quota or a missing PriorityClass. */
export function adoptForMissingPod({ fleet }: Observation): Decision | undefined {
  const lacksPod = ({ servers }: ZoneState): boolean => servers.some(({ isWanted, pod }) => isWanted && !pod);
  const zone = fleet.states.find((each) => !hasAdopted(each) && lacksPod(each) && mayAdopt(fleet, each));
  return zone && adoption(zone);
}

/** For a pod that is out of service already. It may still vote, so the database is asked if it can answer. */
export function replaceBrokenPod(observation: Observation): Decision | undefined {
  const candidate = nextToRestart(observation.fleet, observation.nowMs);
  if (!candidate || candidate.cause === 'outdated' || isReady(candidate.pod)) return undefined;
  if (candidate.cause === 'volume') return replaceVolume(observation, candidate);
  const { zone, server, pod } = candidate;
  return (
    adoption(zone) ??
    (observation.database?.verdicts ? objection(observation, server, true) : undefined) ??
    act({ kind: 'restart', pod }, 'RollingOut', `${server.name} is out of service, and gets the new settings.`)
  );
}

/** For when every server is ready. */
export function replaceServingPod(observation: Observation): Decision | undefined {
  const { fleet, database, nowMs } = observation;
  const candidate = nextToRestart(fleet, nowMs);
  if (!candidate) {
    const behind = fleet.states.find((zone) => !hasAdopted(zone));
    return behind && adoption(behind);
  }
  if (candidate.cause === 'volume') return replaceVolume(observation, candidate);
  const { zone, server, pod } = candidate;
  const cost = database?.verdicts?.get(server.name)?.canStop ? '' : ' Groups with under three voters pause meanwhile.';
  return (
    adoption(zone) ??
    weaknessIn(database) ??
    objection(observation, server, true) ??
    act({ kind: 'restart', pod }, 'RollingOut', `Restarting ${server.name} with the new settings.${cost}`)
  );
}
