/** Picks the one thing to do next to a universe, and says why. It is pure: all that it knows is in the observation. */
import { isTerminating } from '../kubernetes/objects.js';
import { bytesIn } from '../kubernetes/quantity.js';
import { act, block, type Decision, listOf, type Observation, wait } from './decision.js';
import type { Server } from './fleet.js';
import { weaknessIn } from './health.js';
import { faultOf, hasStarted, isReady } from './pods.js';
import { adoptForMissingPod, replaceBrokenPod, replaceServingPod } from './restarts.js';
import { cancelStaleDrain, deleteRetiredVolume, removeEmptyZone, retireUnborn, scaleIn, scaleOut } from './scaling.js';

/** In order of precedence. Each may assume that those before it had nothing to say. */
const CONCERNS: readonly ((observation: Observation) => Decision | undefined)[] = [
  pause,
  requireZones,
  cancelStaleDrain,
  deleteRetiredVolume,
  scaleOut,
  adoptForMissingPod,
  replaceBrokenPod,
  bootstrap,
  scaleIn,
  removeEmptyZone,
  awaitServers,
  replaceServingPod,
  renewClaimTemplate,
  ({ database }) => weaknessIn(database),
  awaitPlacement,
];

export function decide(observation: Observation): Decision {
  for (const concern of CONCERNS) {
    const decision = concern(observation);
    if (decision) return decision;
  }
  return { state: 'settled', reason: 'Settled', message: 'Every server is ready and up to date.' };
}

function pause({ fleet }: Observation): Decision | undefined {
  if (!fleet.universe.spec.paused) return undefined;
  return { state: 'paused', reason: 'Paused', message: 'Nothing is changed while spec.paused is set.' };
}

function requireZones({ fleet }: Observation): Decision | undefined {
  if (fleet.states.some(({ resource }) => resource)) return undefined;
  return block('NoZones', 'List zones in spec.zones, or apply Zones that name this Universe.');
}

function awaitPods(servers: readonly Server[], isRollingOut: boolean): Decision | undefined {
  if (servers.length === 0) return undefined;
  const faulty = servers.find(({ pod }) => faultOf(pod));
  if (!faulty) return wait('WaitingForPods', `Waiting for ${listOf(servers.map(({ name }) => name))}.`);
  const message = `${faulty.name} cannot start: ${faultOf(faulty.pod)}.`;
  if (!isRollingOut || faulty.isOutdated) return block('PodFailing', message);
  return block('RolloutHalted', `${message} No other server is restarted until it does, or the spec is put right.`);
}

/** Every server has to answer, since a silent one may be the one with the data. */
function bootstrap(observation: Observation): Decision | undefined {
  const { bootstrapped, servers } = observation.fleet;
  if (bootstrapped) return undefined;
  const silent = servers.filter(({ pod }) => !hasStarted(pod));
  if (servers.length === 0) return wait('WaitingForPods', 'No server has started.');
  return (
    retireUnborn(observation) ??
    awaitPods(silent, false) ??
    act({ kind: 'bootstrap' }, 'Bootstrapping', `Creating the universe on ${servers.length} servers.`)
  );
}

function awaitServers({ fleet, database }: Observation): Decision | undefined {
  const { servers, states } = fleet;
  const unready = servers.filter(({ pod }) => !isReady(pod));
  const weakness = weaknessIn(database);
  // With every process up, the pods are not the cause.
  if (weakness?.state === 'blocked' && servers.every(({ pod }) => hasStarted(pod))) return weakness;
  const isRollingOut = servers.some(({ isOutdated }) => isOutdated);
  const short = states.find(({ size, wanted }) => size < wanted.size);
  return (
    awaitPods(unready, isRollingOut) ??
    (short && wait('ScalingOut', `Zone ${short.name} waits for a retired server and its volume to be gone.`))
  );
}

/** A StatefulSet's claim template is fixed, so it is deleted without its pods, and made again. */
function renewClaimTemplate({ fleet }: Observation): Decision | undefined {
  for (const { name, statefulSet, volume, wanted } of fleet.states) {
    const isSameClass = volume.storageClassName === wanted.volume.storageClassName;
    if (!statefulSet || (isSameClass && bytesIn(volume.size) === bytesIn(wanted.volume.size))) continue;
    const message = `New volumes in zone ${name} will have ${wanted.volume.size}. No pod restarts.`;
    if (isTerminating(statefulSet)) return wait('ChangingVolumeTemplate', message);
    return act({ kind: 'recreate-statefulset', statefulSet }, 'ChangingVolumeTemplate', message);
  }
  return undefined;
}

function awaitPlacement({ placement }: Observation): Decision | undefined {
  const { observedGeneration, replicas, updatedReplicas, availableReplicas = 0 } = placement?.status ?? {};
  const isCurrent = observedGeneration === placement?.metadata.generation && replicas === updatedReplicas;
  return isCurrent && availableReplicas > 0
    ? undefined
    : wait('WaitingForPlacement', 'Waiting for the placement driver.');
}
