/** A placement, worked out against the zones that there are. */
import { DEFAULT_REPLICAS } from '../../../spanserver/bootstrap.js';
import { latencyMs, type Placement, type ZoneSelector } from '../../../spanserver/policy/manifest.js';
import type { Fleet } from './fleet.js';
import type { View } from './view.js';

/** Replicas stay until a round trip is this far over its limit, so that one near the limit moves nothing to and fro. */
const TOLERATED_EXCESS = 1.25;
/** Of zones tried in one search. Only latency limits make a search go back. */
const MAX_SEARCH_STEPS = 20_000;

export interface ZoneLimits {
  /** Undefined if the leader may be anywhere. */
  readonly leaderZones: ReadonlySet<string> | undefined;
  /** Whether two voters may be in these zones. */
  areClose(a: string, b: string): boolean;
}

export interface Rule {
  /** How many voters hold rows: witnesses are apart. */
  readonly voters: number;
  /** How many of them may be in a zone that has one already, because the universe has too few zones. */
  readonly sharedSeats: number;
  readonly voterZones: ReadonlySet<string>;
  /** Each gets a voter, if it can take one. */
  readonly requiredZones: readonly string[];
  readonly witnessZones: readonly string[];
  readonly readOnlyZones: readonly string[];
  /** For choosing zones, and for keeping them. */
  readonly strict: ZoneLimits;
  readonly lenient: ZoneLimits;
}

const UNLIMITED: ZoneLimits = { leaderZones: undefined, areClose: () => true };

/** For the root group and all that no policy speaks for. */
export function defaultRule({ zonemasters }: Fleet): Rule {
  const wantedZones = [...zonemasters.values()].filter(({ wanted }) => wanted).length;
  return {
    voters: DEFAULT_REPLICAS,
    sharedSeats: Math.max(0, DEFAULT_REPLICAS - wantedZones),
    voterZones: new Set(zonemasters.keys()),
    requiredZones: [],
    witnessZones: [],
    readOnlyZones: [],
    strict: UNLIMITED,
    lenient: UNLIMITED,
  };
}

export function ruleOf(placement: Placement, view: View, { zonemasters }: Fleet): Rule {
  const { replicas, zones, zoneSelector = {}, leaderZones = [], witnessZones = [], readOnlyZones = [] } = placement;
  const selected = zones ?? [...zonemasters.keys()].filter((zone) => matches(zoneSelector, view.zoneLabels.get(zone)));
  const voterZones = selected.filter((zone) => !witnessZones.includes(zone) && !readOnlyZones.includes(zone));
  const voters = replicas - witnessZones.length;
  const strict = limitsOf(placement, voterZones, view, 1);
  return {
    voters,
    sharedSeats: 0,
    voterZones: new Set(voterZones),
    requiredZones: leaderZones.length <= voters && !placement.near ? [...(strict.leaderZones ?? [])] : [],
    witnessZones,
    readOnlyZones,
    strict,
    lenient: limitsOf(placement, voterZones, view, TOLERATED_EXCESS),
  };
}

function limitsOf(placement: Placement, voterZones: readonly string[], view: View, excess: number): ZoneLimits {
  const { near, leaderZones, maxReplicaLatency } = placement;
  const within = (limit: string) => {
    const limitMs = latencyMs(limit) * excess;
    return (a: string, b: string): boolean => (roundTripMs(view, a, b) ?? Number.POSITIVE_INFINITY) <= limitMs;
  };
  const mayLead = (zone: string): boolean =>
    (leaderZones?.includes(zone) ?? true) && (!near || within(near.maxLatency)(near.zone, zone));
  return {
    leaderZones: near || leaderZones ? new Set(voterZones.filter(mayLead)) : undefined,
    areClose: maxReplicaLatency ? within(maxReplicaLatency) : UNLIMITED.areClose,
  };
}

/** The shorter of the two directions' measurements, since a busy server only ever makes one longer. */
export function roundTripMs({ roundTripsMs }: View, a: string, b: string): number | undefined {
  if (a === b) return 0;
  const there = roundTripsMs.get(a)?.get(b);
  const back = roundTripsMs.get(b)?.get(a);
  return there === undefined || back === undefined ? (there ?? back) : Math.min(there, back);
}

function matches(
  { matchLabels = {}, matchExpressions = [] }: ZoneSelector,
  labels?: ReadonlyMap<string, string>,
): boolean {
  const holds = ({ key, operator, values = [] }: (typeof matchExpressions)[number]): boolean => {
    const value = labels?.get(key);
    if (operator === 'Exists' || operator === 'DoesNotExist') return (value !== undefined) === (operator === 'Exists');
    return (value !== undefined && values.includes(value)) === (operator === 'In');
  };
  return (
    Object.entries(matchLabels).every(([key, value]) => labels?.get(key) === value) && matchExpressions.every(holds)
  );
}

/**
 * Zones for the voters that satisfy `limits`, taken from as early in `candidates` as can be. A required or leader zone
 * is insisted on only if it `isUsable`.
 */
export function findZones(
  rule: Rule,
  { leaderZones, areClose }: ZoneLimits,
  candidates: readonly string[],
  isUsable: (zone: string) => boolean,
): string[] | undefined {
  const required = rule.requiredZones.filter(isUsable);
  const ordered = [...required, ...candidates.filter((zone) => !required.includes(zone))];
  const needsLeaderZone = leaderZones !== undefined && [...leaderZones].some(isUsable);
  let steps = 0;

  function extend(chosen: string[], from: number): string[] | undefined {
    if (chosen.length === rule.voters - rule.sharedSeats) {
      return !needsLeaderZone || chosen.some((zone) => leaderZones.has(zone)) ? chosen : undefined;
    }
    const end = from < required.length ? from + 1 : ordered.length;
    for (const [offset, zone] of ordered.slice(from, end).entries()) {
      if (++steps > MAX_SEARCH_STEPS) break;
      const fits = [...chosen, ...rule.witnessZones].every((other) => areClose(zone, other));
      const found = fits && extend([...chosen, zone], from + offset + 1);
      if (found) return found;
    }
    return undefined;
  }
  const witnessesFit = rule.witnessZones.every((a) => rule.witnessZones.every((b) => areClose(a, b)));
  return witnessesFit && required.every((zone) => candidates.includes(zone)) ? extend([], 0) : undefined;
}
