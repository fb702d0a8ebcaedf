/** What Universes and Zones say of themselves. Nothing in it changes unless the universe does. */
import { DEFAULT_GRPC_PORT } from '../../spanserver/process/http-client.js';
import { hostOf, selectorOf } from '../objects/names.js';
import { conditionsOf, type Finding } from '../resources/conditions.js';
import type { UniverseStatus } from '../resources/universe.js';
import { type Zone, type ZoneStatus, zoneNameOf } from '../resources/zone.js';
import type { Decision, Observation } from './decision.js';
import type { Server, ZoneState } from './fleet.js';
import { outageIn } from './health.js';
import { faultOf, isReady } from './pods.js';

const readyAmong = (servers: readonly Server[]): number => servers.filter(({ pod }) => isReady(pod)).length;

function availability({ fleet, database }: Observation): Finding {
  if (!fleet.bootstrapped) return { holds: false, reason: 'NotBootstrapped', message: 'It has not been created yet.' };
  const outage = outageIn(database);
  if (outage) return { holds: false, reason: outage.reason, message: outage.message };
  return { holds: true, reason: 'Serving', message: 'Every group has a leader.' };
}

export function universeStatusOf(
  observation: Observation,
  { state, reason, message }: Decision,
  others: Record<string, Finding>,
): UniverseStatus {
  const { universe, image, states, servers, bootstrapped } = observation.fleet;
  const findings = {
    Ready: { holds: state === 'settled', reason, message },
    Available: availability(observation),
    Progressing: { holds: state === 'acting' || state === 'waiting', reason, message },
    ...others,
  };
  return {
    ...conditionsOf(universe, findings, observation.nowMs),
    image,
    endpoint: `${hostOf(universe, universe.metadata.name)}:${DEFAULT_GRPC_PORT}`,
    zones: states.length,
    servers: `${readyAmong(servers)}/${servers.length}`,
    bootstrapped,
  };
}

function zoneReadiness({ size, wanted, servers }: ZoneState): Finding {
  const not = (reason: string, message: string): Finding => ({ holds: false, reason, message });
  if (size !== wanted.size) {
    return not(size > wanted.size ? 'Draining' : 'ScalingOut', `It goes from ${size} to ${wanted.size} servers.`);
  }
  const faulty = servers.find(({ pod }) => faultOf(pod));
  if (faulty) return not('PodFailing', `${faulty.name} cannot start: ${faultOf(faulty.pod)}.`);
  if (readyAmong(servers) < size) return not('WaitingForPods', `${readyAmong(servers)} of ${size} servers are ready.`);
  if (servers.some(({ isOutdated }) => isOutdated)) return not('RollingOut', 'Some servers have the old settings.');
  return { holds: true, reason: 'Settled', message: 'Every server is ready and up to date.' };
}

export function zoneStatusOf({ fleet, nowMs }: Observation, zone: Zone): ZoneStatus {
  const state = fleet.states.find(({ resource }) => resource === zone);
  if (!state) {
    const message = `An older Zone is zone ${zoneNameOf(zone)} of this Universe.`;
    return conditionsOf(zone, { Ready: { holds: false, reason: 'NameTaken', message } }, nowMs);
  }
  const labels = Object.entries(selectorOf(fleet.universe, 'spanserver', state.name));
  return {
    ...conditionsOf(zone, { Ready: zoneReadiness(state) }, nowMs),
    replicas: state.size,
    readyReplicas: readyAmong(state.servers),
    updatedReplicas: state.servers.filter(({ pod, isOutdated }) => pod && !isOutdated).length,
    selector: labels.map((label) => label.join('=')).join(','),
  };
}
