/**
 * A universe's spanservers, as Kubernetes has them. The operator remembers nothing: a server is part of the universe
 * for as long as it has a volume that has not been marked retired, whatever became of its StatefulSet.
 */
import { digestOf } from '../kubernetes/comparison.js';
import { isTerminating, type Named, type ObjectOf } from '../kubernetes/objects.js';
import { nameIn, ZONE_LABEL } from '../objects/names.js';
import { type PodSettings, podSettingsOf, REVISION_ANNOTATION, settingsRecordedIn } from '../objects/pod-settings.js';
import { type VolumeSettings, volumeSettingsIn, type ZoneShape } from '../objects/spanservers.js';
import type { Universe } from '../resources/universe.js';
import { type Zone, zoneNameOf } from '../resources/zone.js';
import type { Pod } from './pods.js';

export type Claim = ObjectOf<'PersistentVolumeClaim'>;

/** On a claim: the database has confirmed that it holds nothing. No server starts from it again. */
export const RETIRED_ANNOTATION = 'truespan.dev/retired';
/** On a claim: its universe has been created. This outlives the Universe's status. */
export const BOOTSTRAPPED_ANNOTATION = 'truespan.dev/bootstrapped';

export interface Sightings {
  readonly universe: Universe;
  readonly image: string;
  readonly zones: readonly Zone[];
  readonly statefulSets: readonly ObjectOf<'StatefulSet'>[];
  readonly pods: readonly Pod[];
  readonly claims: readonly Claim[];
}

export interface Server {
  /** Its pod's name, and its name in the database. */
  readonly name: string;
  readonly pod: Pod | undefined;
  readonly claim: Claim | undefined;
  readonly isWanted: boolean;
  /** Its pod has other settings than the wanted ones. */
  readonly isOutdated: boolean;
}

/** As a `ZoneShape`, it is what its StatefulSet should be until a step changes that. */
export interface ZoneState extends ZoneShape {
  /** Absent once the zone is being removed. */
  readonly resource: Zone | undefined;
  readonly statefulSet: ObjectOf<'StatefulSet'> | undefined;
  readonly wanted: Omit<ZoneShape, 'name'>;
  /** The size that it can grow to now: the wanted one, unless a retired volume or a leaving pod is in the way. */
  readonly reachableSize: number;
  readonly servers: readonly Server[];
}

export interface Fleet extends Sightings {
  readonly bootstrapped: boolean;
  readonly states: readonly ZoneState[];
  readonly servers: readonly Server[];
}

export const isRetired = (claim: Claim | undefined): boolean =>
  claim?.metadata.annotations?.[RETIRED_ANNOTATION] !== undefined;

const isInUse = (claim: Claim): boolean => !isRetired(claim) && !isTerminating(claim);
const zoneLabelOf = ({ metadata }: Named): string => metadata.labels?.[ZONE_LABEL] ?? '';
const ageOrder = ({ metadata }: Named): number => new Date(metadata.creationTimestamp ?? 0).getTime();

export function fleetOf(sightings: Sightings): Fleet {
  const { universe, zones, statefulSets, claims } = sightings;
  // Of two Zones with one name, the older has it.
  const youngestFirst = zones.filter((zone) => !isTerminating(zone)).sort((a, b) => ageOrder(b) - ageOrder(a));
  const resources = new Map(youngestFirst.map((zone) => [zoneNameOf(zone), zone]));
  const inUse = claims.filter(isInUse);
  const names = [...new Set([...resources.keys(), ...[...statefulSets, ...inUse].map(zoneLabelOf)])].sort();
  const states = names.map((name) => zoneStateOf(sightings, name, resources.get(name)));
  const bootstrapped =
    universe.status?.bootstrapped === true ||
    inUse.some(({ metadata }) => metadata.annotations?.[BOOTSTRAPPED_ANNOTATION]);
  return { ...sightings, bootstrapped, states, servers: states.flatMap(({ servers }) => servers) };
}

function byOrdinal<T extends Named>(objects: readonly T[], zone: string): Map<number, T> {
  const ordinalOf = ({ metadata }: T): number => Number(/-(\d{1,3})$/.exec(metadata.name)?.[1] ?? -1);
  return new Map(objects.filter((object) => zoneLabelOf(object) === zone).map((object) => [ordinalOf(object), object]));
}

function wantedVolume({ spec }: Universe, zone: Zone | undefined): VolumeSettings {
  const { size = spec.storage.size, storageClassName = spec.storage.storageClassName } = zone?.spec.storage ?? {};
  return { size, storageClassName };
}

function zoneStateOf(sightings: Sightings, name: string, resource: Zone | undefined): ZoneState {
  const { universe, image } = sightings;
  const statefulSet = sightings.statefulSets.find((candidate) => zoneLabelOf(candidate) === name);
  const [pods, claims] = [byOrdinal(sightings.pods, name), byOrdinal(sightings.claims, name)];
  const specified = podSettingsOf(universe, image, resource?.spec);
  const settings: PodSettings = (statefulSet && settingsRecordedIn(statefulSet)) ?? specified;
  const volume = (statefulSet && volumeSettingsIn(statefulSet)) ?? wantedVolume(universe, resource);
  const wanted = resource
    ? { size: resource.spec.replicas, settings: specified, volume: wantedVolume(universe, resource) }
    : { size: 0, settings, volume };

  const inUse = [...claims].filter(([, claim]) => isInUse(claim));
  let present = Math.max(statefulSet?.spec?.replicas ?? 0, ...inUse.map(([ordinal]) => ordinal + 1));
  while (present > 0 && isRetired(claims.get(present - 1))) present--;
  let reachableSize = present;
  while (reachableSize < wanted.size && !claims.has(reachableSize) && !pods.has(reachableSize)) reachableSize++;
  const size = statefulSet ? present : reachableSize;

  const revision = digestOf(wanted.settings);
  const servers = Array.from({ length: size }, (_, ordinal): Server => {
    const pod = pods.get(ordinal);
    return {
      name: `${nameIn(universe, name)}-${ordinal}`,
      pod,
      claim: claims.get(ordinal),
      isWanted: ordinal < wanted.size,
      isOutdated: pod !== undefined && pod.metadata.annotations?.[REVISION_ANNOTATION] !== revision,
    };
  });
  return { name, size, settings, volume, resource, statefulSet, wanted, reachableSize, servers };
}
