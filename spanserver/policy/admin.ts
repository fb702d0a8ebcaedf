/** What administrators ask of placement. Changes need only the root group; progress needs the driver. */
import type { GatewayNode } from '../gateway-node.js';
import type { Method } from '../runtime/rpc.js';
import { StatusError } from '../runtime/status.js';
import { readDatabase } from '../transaction/catalog.js';
import { type Census, takeCensus } from './census.js';
import { claimOf, schemaOf } from './claims.js';
import {
  DRIVER_PLAN,
  DRIVER_REPORT,
  type DriverReport,
  type PlanReport,
  type PolicyStatus,
  WAKE_DRIVER,
} from './driver-protocol.js';
import { API_VERSION, type Directory, fullDatabaseName } from './manifest.js';
import { applyPolicy, deletePolicy, POLICIES, type Policy, policyNotFound } from './policies.js';
import { canStop, type Emptiness, emptinessOf, type StopVerdict } from './server-checks.js';
import { DRAINS, type Drain, type DrainTarget, drainKey, isTargeted, type Labels, ZONE_LABELS } from './topology.js';

export type DirectoryWithStatus = Directory & { readonly status: PolicyStatus };

export interface ZoneSummary {
  readonly name: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly servers: readonly string[];
  readonly replicas: number;
  readonly leaders: number;
  readonly draining: boolean;
}

export interface DrainProgress extends Drain, Emptiness {
  /** Why it is not getting on, if it is not. */
  readonly obstacles: readonly string[];
}

const NO_DRIVER = 'No placement driver is at work.';
const NOWHERE = { zones: [], leaderZones: [], groups: [], bytes: 0, placedBytes: 0 };
const UNKNOWN: PolicyStatus = { ...NOWHERE, phase: 'Unknown', reason: 'NoDriver', message: NO_DRIVER };
const UNSEEN: PolicyStatus = { ...NOWHERE, phase: 'Pending', reason: 'Accepted', message: 'Waiting for the driver.' };

export class PlacementAdmin {
  constructor(private readonly node: GatewayNode) {}

  /** Refuses a policy that does not fit its table. One whose table is yet to come is taken on trust. */
  async apply(directory: Directory): Promise<DirectoryWithStatus> {
    const { transactions } = this.node;
    const version = await readDatabase(transactions.snapshot(undefined), fullDatabaseName(directory.spec.database));
    const claim = claimOf(directory.spec, version && schemaOf(version));
    if (claim.kind === 'invalid') throw new StatusError('INVALID_ARGUMENT', claim.message);
    const policy = await applyPolicy(transactions, directory);
    this.wakeDriver();
    return (await this.statusLookup())(policy);
  }

  async directory(name: string): Promise<DirectoryWithStatus> {
    const policy = await POLICIES.get(this.node.transactions.snapshot(undefined), name);
    if (!policy) throw policyNotFound(name);
    return (await this.statusLookup())(policy);
  }

  async directories(): Promise<DirectoryWithStatus[]> {
    const policies = await POLICIES.list(this.node.transactions.snapshot(undefined));
    return [...policies.values()].map(await this.statusLookup());
  }

  async delete(name: string): Promise<void> {
    await deletePolicy(this.node.transactions, name);
    this.wakeDriver();
  }

  async zones(): Promise<ZoneSummary[]> {
    const census = await takeCensus(this.node);
    const labels = await ZONE_LABELS.list(census.snapshot);
    const servers = [...census.servers.values()];
    const names = new Set([...labels.keys(), ...servers.flatMap(({ zone }) => zone || [])]);
    return [...names].sort().map((name) => {
      const { replicas, leaders, draining } = emptinessOf(census, { kind: 'zone', name });
      const own = new Set(servers.filter(({ zone }) => zone === name).map((server) => server.name));
      const labelled = Object.fromEntries(labels.get(name) ?? []);
      return { name, labels: labelled, servers: [...own].sort(), replicas, leaders, draining };
    });
  }

  /** Replaces a zone's labels. Giving it those that it has writes nothing. */
  async label(zone: string, labels: Labels): Promise<void> {
    const { transactions } = this.node;
    const sorted = labels.toSorted(([a], [b]) => (a < b ? -1 : 1));
    const current = (await ZONE_LABELS.get(transactions.snapshot(undefined), zone)) ?? [];
    if (JSON.stringify(current) === JSON.stringify(sorted)) return;
    await transactions.run(undefined, async (transaction) =>
      sorted.length > 0 ? ZONE_LABELS.put(transaction, zone, sorted) : ZONE_LABELS.delete(transaction, zone),
    );
    this.wakeDriver();
  }

  /** Asking again changes nothing, and tells how far it has come. */
  async drain(target: DrainTarget): Promise<DrainProgress> {
    const census = await takeCensus(this.node);
    let drain = findDrain(census, target);
    if (!drain) {
      if (![...census.servers.values()].some((server) => isTargeted(target, server))) {
        throw new StatusError('NOT_FOUND', `There is no ${target.kind} named ${target.name}.`);
      }
      const begun = { kind: target.kind, name: target.name, replicasAtStart: emptinessOf(census, target).replicas };
      await this.node.transactions.run(undefined, async (transaction) =>
        DRAINS.put(transaction, drainKey(begun), begun),
      );
      this.wakeDriver();
      drain = begun;
    }
    return progressOf(drain, census, await this.ask(DRIVER_REPORT));
  }

  /** A drain holds, finished or not, until it is cancelled. Then the servers may be filled again. */
  async cancelDrain(target: DrainTarget): Promise<void> {
    await this.node.transactions.run(undefined, async (transaction) => {
      if (!(await DRAINS.get(transaction, drainKey(target), { intent: 'update' }))) throw notDrained(target);
      DRAINS.delete(transaction, drainKey(target));
    });
    this.wakeDriver();
  }

  async drainProgress(target: DrainTarget): Promise<DrainProgress> {
    const census = await takeCensus(this.node);
    const drain = findDrain(census, target);
    if (!drain) throw notDrained(target);
    return progressOf(drain, census, await this.ask(DRIVER_REPORT));
  }

  async drains(): Promise<DrainProgress[]> {
    const [census, report] = await Promise.all([takeCensus(this.node), this.ask(DRIVER_REPORT)]);
    return census.drains.map((drain) => progressOf(drain, census, report));
  }

  async canStop(server: string): Promise<StopVerdict> {
    return canStop(await takeCensus(this.node), server, (id) => this.node.peers.isAlive(id));
  }

  async emptiness(target: DrainTarget): Promise<Emptiness> {
    return emptinessOf(await takeCensus(this.node), target);
  }

  plan(): Promise<PlanReport> {
    return this.require(DRIVER_PLAN);
  }

  async moves(): Promise<Omit<DriverReport, 'policies'>> {
    const { running, recent, obstacles } = await this.require(DRIVER_REPORT);
    return { running, recent, obstacles };
  }

  private async statusLookup(): Promise<(policy: Policy) => DirectoryWithStatus> {
    const report = await this.ask(DRIVER_REPORT);
    const statuses = new Map(report?.policies);
    return ({ name, spec, revision }) => {
      const status = report ? (statuses.get(revision) ?? UNSEEN) : UNKNOWN;
      return { apiVersion: API_VERSION, kind: 'Directory', metadata: { name }, spec, status };
    };
  }

  private get drivers(): string[] {
    return this.node.peers.alive.filter(({ kind }) => kind === 'placement').map(({ id }) => id);
  }

  private wakeDriver(): void {
    for (const driver of this.drivers) this.node.peers.notify(driver, WAKE_DRIVER, {});
  }

  private ask<Response>(method: Method<object, Response>): Promise<Response | undefined> {
    return Promise.any(this.drivers.map((driver) => this.node.peers.call(driver, method, {}))).catch(() => undefined);
  }

  private async require<Response>(method: Method<object, Response>): Promise<Response> {
    const response = await this.ask(method);
    if (response === undefined) throw new StatusError('UNAVAILABLE', NO_DRIVER);
    return response;
  }
}

function findDrain({ drains }: Census, target: DrainTarget): Drain | undefined {
  return drains.find((drain) => drainKey(drain) === drainKey(target));
}

function notDrained({ kind, name }: DrainTarget): StatusError {
  return new StatusError('NOT_FOUND', `The ${kind} ${name} is not being drained.`);
}

function progressOf(drain: Drain, census: Census, report: DriverReport | undefined): DrainProgress {
  const emptiness = emptinessOf(census, drain);
  const own = report?.obstacles.filter(({ server }) => {
    const record = census.servers.get(server);
    return record && isTargeted(drain, record);
  });
  const obstacles = [
    ...(own?.map(({ message }) => message) ?? [NO_DRIVER]),
    ...(emptiness.replicas > 0 ? [] : emptiness.unknownGroups).map((group) => `Group ${group} has no quorum.`),
  ];
  return { ...drain, ...emptiness, draining: true, obstacles: emptiness.empty ? [] : obstacles };
}
