/**
 * One pass over one universe: its Universe, Zones and Directories together, so that steps never race. A pass keeps up
 * all that disturbs nobody, observes, decides, takes at most one step, and publishes why.
 */
import type { Logger } from '../spanserver/runtime/runtime.js';
import { hasCode, StatusError } from '../spanserver/runtime/status.js';
import type { Cluster } from './cluster.js';
import { labelZones, type PolicyOutcome, syncPolicies } from './directories/policies.js';
import { unplacedStatusOf } from './directories/status.js';
import { ApiError, CONFLICT, hasStatusCode } from './kubernetes/api.js';
import { addressOf, isTerminating, type ObjectOf } from './kubernetes/objects.js';
import { listedZones } from './objects/listed-zones.js';
import { SHARED_KINDS, sharedObjects } from './objects/shared-objects.js';
import { spanserverStatefulSet } from './objects/spanservers.js';
import { conditionIn, conditionsOf, type Finding } from './resources/conditions.js';
import type { Universe } from './resources/universe.js';
import { Issuer } from './security/issuer.js';
import { isLoadedByAll } from './security/loaded.js';
import { Database } from './universe/database.js';
import { decide } from './universe/decide.js';
import { block, type Decision, type Observation, wait } from './universe/decision.js';
import { type Fleet, fleetOf } from './universe/fleet.js';
import { hasStarted } from './universe/pods.js';
import { universeStatusOf, zoneStatusOf } from './universe/status.js';
import { takeStep } from './universe/steps.js';
import { tendVolumes } from './universe/volumes.js';

/** The database has no watch, so it is asked again: soon while something is under way, and seldom otherwise. */
const LOOK_AGAIN_MS = { busy: 1_000, hindered: 5_000, idle: 15_000 };

export interface ReconcilerContext {
  readonly cluster: Cluster;
  readonly defaultImage: string;
  readonly log: Logger;
  onStep(kind: string): void;
}

/** Resolves with how soon to look again. */
export async function reconcile(context: ReconcilerContext, key: string): Promise<number | undefined> {
  const [universe] = context.cluster.list('Universe', key);
  if (!universe) return reportOrphans(context.cluster, key);
  return isTerminating(universe) ? undefined : new Pass(context, key, universe).run();
}

async function reportOrphans(cluster: Cluster, key: string): Promise<undefined> {
  const why = { reason: 'NoUniverse', message: `There is no Universe ${addressOf(key).name} in this namespace.` };
  for (const zone of cluster.list('Zone', key)) {
    await cluster.setStatus('Zone', zone, conditionsOf(zone, { Ready: { holds: false, ...why } }, Date.now()));
  }
  for (const directory of cluster.list('Directory', key)) {
    await cluster.setStatus('Directory', directory, unplacedStatusOf(directory, 'Unknown', why, Date.now()));
  }
}

class Pass {
  private readonly cluster: Cluster;
  private readonly nowMs = Date.now();
  private readonly issuer: Issuer;
  private readonly image: string;
  private readonly findings: Record<string, Finding> = {};
  /** Whatever goes wrong, the pass goes on to say so in the status. */
  private failure: unknown;

  constructor(
    private readonly context: ReconcilerContext,
    private readonly key: string,
    private readonly universe: Universe,
  ) {
    this.cluster = context.cluster;
    this.issuer = new Issuer(this.cluster, universe, this.nowMs);
    // Once it has an image it keeps it, so that upgrading the operator restarts no database.
    this.image = universe.spec.image ?? universe.status?.image ?? context.defaultImage;
  }

  async run(): Promise<number> {
    const { paused, security } = this.universe.spec;
    if (!paused) await this.attempt(() => this.keepUp());
    const login = security.enabled ? await this.attempt(() => this.issuer.credentials('admin')) : undefined;
    const database = new Database(login, this.context.log);
    try {
      const lookAgainMs = await this.steer(database);
      if (this.failure) throw this.failure;
      return lookAgainMs;
    } finally {
      database.close();
    }
  }

  private async attempt<T>(work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      // The view was behind. What it lacks is on its way, and is nothing to report.
      if (hasStatusCode(error, CONFLICT)) throw error;
      this.failure ??= error;
      return undefined;
    }
  }

  private fleet(): Fleet {
    const { cluster, key, universe, image } = this;
    const [zones, statefulSets] = [cluster.list('Zone', key), cluster.list('StatefulSet', key)];
    const [pods, claims] = [cluster.list('Pod', key), cluster.list('PersistentVolumeClaim', key)];
    return fleetOf({ universe, image, zones, statefulSets, pods, claims });
  }

  private async keepUp(): Promise<void> {
    const { cluster, key, universe } = this;
    await this.issuer.issue();
    await cluster.ensureOnly(['Zone'], key, listedZones(universe, cluster.list('Zone', key)));
    const { states, servers } = this.fleet();
    await cluster.ensureOnly(SHARED_KINDS, key, sharedObjects(universe, this.image, servers.length));
    for (const zone of states) {
      if (zone.resource || zone.size > 0) await cluster.ensure(spanserverStatefulSet(universe, zone));
    }
  }

  private async steer(database: Database): Promise<number> {
    const { cluster, key, nowMs, findings } = this;
    await this.attempt(async () => {
      findings.VolumesSized = await tendVolumes(this.fleet(), cluster);
      findings.Secure = await this.issuer.finding();
    });
    const seen = this.fleet();
    const [placement] = cluster.list('Deployment', key);
    const observation = { fleet: seen, database: await database.observe(seen, nowMs), placement, nowMs };
    const decision = this.failure ? explain(this.failure) : decide(observation);
    const hasActed = await this.act(decision, seen, database);
    const fleet = { ...seen, bootstrapped: seen.bootstrapped || (hasActed && decision.step?.kind === 'bootstrap') };
    const policies = await this.tendDatabase(observation, database);
    await this.publish({ ...observation, fleet }, this.failure ? explain(this.failure) : decision, policies);

    const phases = [...(policies?.statuses.values() ?? [])].map(({ phase }) => phase);
    const isWorking = decision.state === 'acting' || (decision.state === 'waiting' && seen.pods.some(hasStarted));
    if (isWorking || phases.includes('Moving')) return LOOK_AGAIN_MS.busy;
    const isHindered = decision.state === 'blocked' || findings.Secure?.reason === 'RotatingAuthority';
    return isHindered || phases.some((phase) => phase !== 'Ready') ? LOOK_AGAIN_MS.hindered : LOOK_AGAIN_MS.idle;
  }

  private async act(decision: Decision, fleet: Fleet, database: Database): Promise<boolean> {
    const { step } = decision;
    if (!step) return false;
    await this.attempt(() => takeStep(step, fleet, this.cluster, database));
    if (this.failure) return false;
    this.context.onStep(step.kind);
    await this.cluster.record('Universe', this.universe, 'Normal', decision);
    return true;
  }

  private async tendDatabase({ fleet, database: view }: Observation, database: Database) {
    const isPaused = this.universe.spec.paused;
    if (!isPaused && !this.failure) {
      await this.attempt(() => this.issuer.rotate((peer) => isLoadedByAll(fleet.pods, peer, database)));
    }
    if (!view?.drains) return undefined;
    try {
      if (!isPaused) await labelZones(fleet, database);
      return await syncPolicies(fleet, this.cluster.list('Directory', this.key), database, this.nowMs);
    } catch (error) {
      // The server that was asked may be the one that the step has just stopped.
      if (!hasCode(error, 'UNAVAILABLE')) this.failure ??= error;
      return undefined;
    }
  }

  private async publish(observation: Observation, decision: Decision, policies: PolicyOutcome | undefined) {
    const { cluster, key, universe, nowMs } = this;
    for (const zone of observation.fleet.zones) await this.report('Zone', zone, zoneStatusOf(observation, zone));
    for (const [directory, status] of policies?.statuses ?? []) await this.report('Directory', directory, status);
    const why = { reason: 'UniverseUnavailable', message: 'The database does not answer.' };
    for (const directory of observation.database?.drains ? [] : cluster.list('Directory', key)) {
      await this.report('Directory', directory, unplacedStatusOf(directory, 'Unknown', why, nowMs));
    }
    const directories = policies?.names ?? universe.status?.directories ?? [];
    const status = { ...universeStatusOf(observation, decision, this.findings), directories };
    await this.report('Universe', universe, status, decision.state === 'blocked');
  }

  /** Becoming ready is an Event, and so is each new reason for which a person is needed. */
  private async report<K extends 'Universe' | 'Zone' | 'Directory'>(
    kind: K,
    object: ObjectOf<K>,
    status: ObjectOf<K>['status'],
    isBlocked = false,
  ): Promise<void> {
    const [before, ready] = [conditionIn(object, 'Ready'), conditionIn({ status }, 'Ready')];
    await this.cluster.setStatus(kind, object, status);
    if (!ready || ready.reason === before?.reason) return;
    if (ready.status === 'True') await this.cluster.record(kind, object, 'Normal', ready);
    else if (isBlocked || ready.reason === 'Refused') await this.cluster.record(kind, object, 'Warning', ready);
  }
}

/** Only a message that was worded for users is published. Any other goes to the log alone. */
function explain(failure: unknown): Decision {
  if (hasCode(failure, 'UNAVAILABLE')) return wait('Unreachable', failure.message);
  const isWorded = failure instanceof StatusError || failure instanceof ApiError;
  return block('ReconcileFailed', isWorded ? failure.message : "Something failed. The operator's log says what.");
}
