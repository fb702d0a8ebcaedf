import type { Fleet } from './fleet.js';
import { findZones, type Rule, roundTripMs, type ZoneLimits } from './rule.js';
import type { PolicyView, View } from './view.js';

export interface Impediment {
  readonly reason: string;
  readonly message: string;
}

const MAX_TRIPS_SHOWN = 6;

const listed = (zones: readonly string[]): string => (zones.length > 0 ? zones.join(', ') : 'none');

/** Why a policy cannot be met, if it cannot. A server that is only down does not count against it. */
export function impedimentTo(
  { placement, claim }: PolicyView,
  rule: Rule,
  limits: ZoneLimits,
  view: View,
  { zonemasters }: Fleet,
): Impediment | undefined {
  if (claim.kind === 'invalid') return { reason: 'InvalidTarget', message: claim.message };
  const { near, leaderZones, maxReplicaLatency } = placement;
  const isUsable = (zone: string): boolean => zonemasters.get(zone)?.lasting === true;
  const absence = (zone: string): string =>
    zonemasters.has(zone) ? `every server of zone ${zone} is dead or draining` : `there is no zone ${zone}`;

  const lacking = [...rule.witnessZones, ...rule.readOnlyZones].find((zone) => !isUsable(zone));
  if (lacking !== undefined) {
    return { reason: 'ZoneUnavailable', message: `A witness or read-only replica has no place: ${absence(lacking)}.` };
  }
  const usable = [...rule.voterZones].filter(isUsable);
  if (usable.length < rule.voters) {
    const causes = [...rule.voterZones].filter((zone) => !isUsable(zone)).map((zone) => `; ${absence(zone)}`);
    const message = `${rule.voters} full voters need as many zones, and ${usable.length} can take one (${listed(usable)})`;
    return { reason: 'TooFewZones', message: `${message}${causes.join('')}.` };
  }
  if (leaderZones && !leaderZones.some((zone) => usable.includes(zone))) {
    return { reason: 'NoLeaderZone', message: `None of leaderZones (${listed(leaderZones)}) can take a voter.` };
  }
  if (near && !usable.some((zone) => limits.leaderZones?.has(zone))) {
    const measured = (leaderZones ?? usable).map((zone) => describeTrip(view, near.zone, zone));
    const detail = zonemasters.has(near.zone) ? measured.join(', ') : absence(near.zone);
    return {
      reason: 'TooFarFromUsers',
      message: `No zone that may lead is within ${near.maxLatency} of ${near.zone}: ${detail}.`,
    };
  }
  if (findZones(rule, limits, usable, isUsable)) return undefined;
  const voting = [...usable, ...rule.witnessZones];
  const far = voting.flatMap((a, i) =>
    voting.slice(i + 1).flatMap((b) => (limits.areClose(a, b) ? [] : describeTrip(view, a, b))),
  );
  const message = `No ${placement.replicas} zones that it allows are all within ${maxReplicaLatency} of each other`;
  return { reason: 'TooFarApart', message: `${message}: ${far.slice(0, MAX_TRIPS_SHOWN).join(', ')}.` };
}

function describeTrip(view: View, a: string, b: string): string {
  const ms = roundTripMs(view, a, b);
  return `${a} to ${b} ${ms === undefined ? 'is not measured yet' : `takes ${ms.toFixed(1)} ms`}`;
}
