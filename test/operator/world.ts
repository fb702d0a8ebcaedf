/** A universe on paper: the objects and answers that a pass would observe, for tests to bend. */
import { digestOf } from '../../operator/kubernetes/comparison.js';
import { listedZones } from '../../operator/objects/listed-zones.js';
import { spanserverStatefulSet } from '../../operator/objects/spanservers.js';
import { universeSpecSchema } from '../../operator/resources/universe.js';
import { decide } from '../../operator/universe/decide.js';
import { fleetOf, RETIRED_ANNOTATION } from '../../operator/universe/fleet.js';

export const NOW_MS = Date.parse('2030-01-01T00:00:00Z');
const JUST_NOW = new Date(NOW_MS).toISOString();
const THREE_ZONES = [{ name: 'a' }, { name: 'b' }, { name: 'c' }];

export function universeOf(spec = {}) {
  const metadata = { name: 'prod', namespace: 'shop', uid: 'uid-1', generation: 1 };
  return { metadata, spec: universeSpecSchema.parse({ zones: THREE_ZONES, ...spec }), status: {} };
}

const POD_STATES = {
  ready: { ready: 'True', started: true },
  unready: { ready: 'False', started: true },
  starting: { ready: 'False', started: false },
  unpullable: { ready: 'False', started: false, state: { waiting: { reason: 'ErrImagePull' } } },
};

export class World {
  universe;
  statefulSets = [];
  pods = [];
  claims = [];
  /** The database's side. */
  answers = true;
  drains = new Map();
  empty = new Set();
  blockers = [];
  /** The members of every group. An emptied store's id is no longer alive. */
  voters = ['prod-a-0', 'prod-b-0', 'prod-c-0'];

  /** It starts settled. */
  constructor(spec = {}) {
    this.universe = universeOf({ image: 'truespan:1', ...spec });
    this.universe.status.bootstrapped = true;
    for (const zone of this.fleet.states) this.reshape(zone);
  }

  get fleet() {
    const { universe, statefulSets, pods, claims } = this;
    const zones = listedZones(universe, []);
    return fleetOf({ universe, image: universe.spec.image, zones, statefulSets, pods, claims });
  }

  get observation() {
    const placement = { metadata: {}, status: { availableReplicas: 1 } };
    return { fleet: this.fleet, database: this.answers ? this.database() : undefined, placement, nowMs: NOW_MS };
  }

  decide = () => decide(this.observation);
  pod = (name) => this.pods.find(({ metadata }) => metadata.name === name);
  claim = (server) => this.claims.find(({ metadata }) => metadata.name === `data-${server}`);
  imageOf = (zone) => this.statefulSetOf(zone).spec.template.spec.containers[0].image;
  statefulSetOf = (zone) => this.statefulSets.find(({ metadata }) => metadata.name === `prod-${zone}`);

  scale(zone, replicas) {
    this.universe.spec.zones.find(({ name }) => name === zone).replicas = replicas;
  }

  setPod(name, state) {
    const { ready, ...container } = POD_STATES[state];
    const conditions = [{ type: 'Ready', status: ready, lastTransitionTime: JUST_NOW }];
    this.pod(name).status = { conditions, containerStatuses: [container] };
  }

  /** Takes steps until there is none to take, and names them. A restarted pod is left starting. */
  run() {
    const taken = [];
    for (let { step } = this.decide(); step; { step } = this.decide()) {
      taken.push(`${step.kind} ${this.take(step)}`);
      if (taken.length > 20) throw new Error(`It never rests: ${taken}`);
    }
    return taken;
  }

  take({ kind, server, zone, pod, claim, statefulSet }) {
    if (kind === 'bootstrap') this.universe.status.bootstrapped = true;
    if (kind === 'drain') this.drains.set(server, []);
    if (kind === 'cancel-drain') this.drains.delete(server);
    if (kind === 'retire') zone.servers.at(-1).claim.metadata.annotations[RETIRED_ANNOTATION] = 'true';
    if (kind === 'retire') this.reshape({ ...zone, size: zone.size - 1 });
    if (kind === 'grow') this.reshape({ ...zone, size: zone.reachableSize });
    if (kind === 'adopt') this.reshape({ ...zone, settings: zone.wanted.settings });
    if (kind === 'restart') this.replacePod(pod.metadata.name);
    this.claims = this.claims.filter((each) => each !== claim);
    this.statefulSets = this.statefulSets.filter((each) => each !== statefulSet);
    return server ?? zone?.name ?? (pod ?? claim ?? statefulSet ?? this.universe).metadata.name;
  }

  replacePod(name) {
    const zone = this.fleet.states.find(({ servers }) => servers.some((server) => server.name === name));
    this.pods = this.pods.filter((pod) => pod !== this.pod(name));
    this.claims = this.claims.filter(({ metadata }) => !metadata.deletionTimestamp);
    this.reshape(zone);
    this.setPod(name, 'starting');
  }

  /** Applies a zone's StatefulSet, and does what its controller would. */
  private reshape(zone) {
    const statefulSet = spanserverStatefulSet(this.universe, zone);
    this.statefulSets = [...this.statefulSets.filter((each) => each !== this.statefulSetOf(zone.name)), statefulSet];
    const names = Array.from({ length: zone.size }, (_, ordinal) => `prod-${zone.name}-${ordinal}`);
    const { metadata } = statefulSet.spec.template;
    const isElsewhere = (pod) => digestOf(pod.metadata.labels) !== digestOf(metadata.labels);
    this.pods = this.pods.filter((pod) => isElsewhere(pod) || names.includes(pod.metadata.name));
    for (const name of names.filter((each) => !this.pod(each))) {
      this.pods.push({ metadata: { ...metadata, name } });
      this.setPod(name, 'ready');
      if (this.claim(name)) continue;
      const size = { storage: zone.volume.size };
      this.claims.push({
        metadata: { name: `data-${name}`, labels: statefulSet.spec.selector.matchLabels, annotations: {} },
        spec: { volumeName: name, storageClassName: 'standard', resources: { requests: size } },
        status: { phase: 'Bound', capacity: size },
      });
    }
  }

  private database() {
    const isUp = (id) => this.pod(id)?.status.containerStatuses[0].started === true;
    const ids = new Set([...this.voters, ...this.pods.map(({ metadata }) => metadata.name).filter(isUp)]);
    const servers = [...ids].map((id) => ({ id, name: id.split('.')[0], alive: isUp(id) }));
    const serving = 2 * this.voters.filter(isUp).length > this.voters.length;
    const replicas = this.voters.map((server) => ({ server, role: 'voter', joining: false }));
    const status = { servers, groups: [0, 1].map((id) => ({ id, serving, replicas })) };
    if (!serving) return { status };
    const names = this.fleet.servers.map(({ name }) => name);
    const emptinessOf = (name) => ({ empty: this.empty.has(name), replicas: this.empty.has(name) ? 0 : 2 });
    const verdict = { canStop: this.blockers.length === 0, blockers: this.blockers };
    return {
      status,
      drains: [...this.drains].map(([name, obstacles]) => ({ kind: 'server', name, obstacles, ...emptinessOf(name) })),
      emptiness: new Map(names.map((name) => [name, emptinessOf(name)])),
      verdicts: new Map(names.map((name) => [name, verdict])),
    };
  }
}
