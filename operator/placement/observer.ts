/** Builds the planner's view from the root group's records and from what the servers say. */
import { LRUCache } from 'lru-cache';
import type { GatewayNode } from '../../spanserver/gateway-node.js';
import type { Span } from '../../spanserver/location/span-map.js';
import type { Address, GroupId, ServerId } from '../../spanserver/paxos/configuration.js';
import { type Census, type CountedGroup, takeCensus } from '../../spanserver/policy/census.js';
import { claimOf, schemaOf } from '../../spanserver/policy/claims.js';
import { databaseOfPolicy, GROUP_PLACEMENTS, POLICIES } from '../../spanserver/policy/policies.js';
import { ZONE_LABELS } from '../../spanserver/policy/topology.js';
import { present } from '../../spanserver/runtime/invariant.js';
import type { Schema } from '../../spanserver/schema/schema.js';
import { databaseOf, TREE_PREFIX_LENGTH, tableOf } from '../../spanserver/storage/key-encoding.js';
import type { SpanSurvey } from '../../spanserver/tablet/protocol.js';
import { type DatabaseVersion, databaseRows, decodeDatabase } from '../../spanserver/transaction/database-record.js';
import { readSpans } from '../../spanserver/transaction/spans.js';
import { readAll } from '../../spanserver/transaction/system-table.js';
import { addMicros } from '../../timemaster/timestamp.js';
import { Liveness, type LivenessSettings } from './liveness.js';
import type { GroupView, SpanView, View } from './planner/view.js';
import { RoundTrips } from './round-trips.js';
import { Surveyor } from './surveyor.js';

export interface ObserverSettings extends LivenessSettings {
  /** How long an emptied group is kept for the outcomes of its transactions. */
  readonly retireAfterMicros: number;
}

const MAX_CACHED_SCHEMAS = 2000;
/** A replica that has just been removed hears of it by itself. */
const STRAY_AFTER_MS = 2000;
const UNMEASURED: SpanSurvey = { bytes: 0, requestsPerSecond: 0, sizeSamples: [], loadSamples: [] };

export interface Observation {
  readonly view: View;
  readonly census: Census;
}

export class Observer {
  private readonly liveness: Liveness;
  private readonly surveyor: Surveyor;
  private readonly roundTrips: RoundTrips;
  private readonly schemas = new LRUCache<string, Schema>({ max: MAX_CACHED_SCHEMAS });
  private straySinceMs = new Map<string, number>();

  constructor(
    private readonly node: GatewayNode,
    private readonly settings: ObserverSettings,
  ) {
    this.liveness = new Liveness(node.peers, node.gossip.shortOfRoom, settings);
    this.surveyor = new Surveyor(node.peers);
    this.roundTrips = new RoundTrips(node.peers);
  }

  async observe(): Promise<Observation> {
    const census = await takeCensus(this.node);
    const { snapshot } = census;
    const nowMs = this.node.runtime.monotonicMs();
    const [servers, spans, databaseRecords, policies, placements, labels, roundTripsMs] = await Promise.all([
      this.liveness.assess(census, nowMs),
      readSpans(snapshot, ''),
      readAll(snapshot, databaseRows('')),
      POLICIES.list(snapshot),
      GROUP_PLACEMENTS.list(snapshot),
      ZONE_LABELS.list(snapshot),
      this.roundTrips.measure(nowMs),
    ]);
    const databases = databaseRecords.map(({ value }) => decodeDatabase(value));
    const byName = new Map(databases.map((database) => [database.name, database]));
    const surveys = await this.surveyor.survey(spans, (group) => leaderOf(census.groups.get(group)), nowMs);
    // Nothing is planned for a group that could not be measured, as for one that has no leader.
    const unmeasured = new Set(spans.filter((_, i) => !surveys[i]).map(({ group }) => group));
    const strays = this.findStrays(census, nowMs);
    const view: View = {
      servers,
      roundTripsMs,
      zoneLabels: new Map([...labels].map(([zone, own]) => [zone, new Map(own)])),
      groups: [...census.groups.values()].map((group) => ({
        ...this.describeGroup(group, census),
        placement: placements.get(String(group.id)),
        leader: unmeasured.has(group.id) ? undefined : leaderOf(group),
        strays: strays.get(group.id) ?? [],
      })),
      spans: this.describeSpans(spans, surveys, databases),
      policies: [...policies.values()].map((policy) => {
        const { id, name, revision, spec } = policy;
        const database = byName.get(databaseOfPolicy(policy));
        return {
          id,
          name,
          revision,
          placement: spec.placement,
          claim: claimOf(spec, database && this.schemaOf(database)),
        };
      }),
      unownedRows: census.reports.flatMap(({ group, unowned }) => unowned.map((range) => ({ ...range, group }))),
      leftovers: census.reports.flatMap(({ group, server }) => (census.groups.has(group) ? [] : { group, server })),
    };
    return { view, census };
  }

  private describeGroup(
    { id, phase, policy, report }: CountedGroup,
    census: Census,
  ): Omit<GroupView, 'leader' | 'strays'> {
    const caughtUp = report?.leading?.caughtUp ?? [];
    const isOver =
      phase.kind === 'retiring' && this.node.time.after(addMicros(phase.since, this.settings.retireAfterMicros));
    return {
      id,
      phase,
      policy,
      members: report?.members.map((member) => ({ ...member, caughtUp: caughtUp.includes(member.server) })) ?? [],
      holdsRows: !report || report.unowned.length + report.spans.length > 0,
      expired: isOver && !mayBeAwaited(id, census),
    };
  }

  private describeSpans(spans: Span[], surveys: (SpanSurvey | undefined)[], databases: DatabaseVersion[]): SpanView[] {
    const byId = new Map(databases.map((database) => [database.database, database]));
    return spans.map((span, i) => {
      const database = present(byId.get(databaseOf(span.start)), "a span's database");
      const tree = tableOf(span.start.slice(0, TREE_PREFIX_LENGTH));
      const table = this.schemaOf(database).relations.get(tree)?.name ?? `(tree ${tree})`;
      return {
        ...span,
        ...(surveys[i] ?? UNMEASURED),
        database: database.name,
        label: `${database.name.split('/').at(-1)}.${table}`,
      };
    });
  }

  private findStrays({ reports, groups }: Census, nowMs: number): Map<GroupId, Address[]> {
    const earlier = this.straySinceMs;
    const strays = new Map<GroupId, Address[]>();
    this.straySinceMs = new Map();
    for (const { group, replica, server } of reports) {
      const best = groups.get(group)?.report;
      if (!best?.leading || best.members.some((member) => member.replica === replica)) continue;
      const sinceMs = earlier.get(`${group} ${replica}`) ?? nowMs;
      this.straySinceMs.set(`${group} ${replica}`, sinceMs);
      if (nowMs - sinceMs >= STRAY_AFTER_MS) strays.set(group, [...(strays.get(group) ?? []), { replica, server }]);
    }
    return strays;
  }

  private schemaOf(database: DatabaseVersion): Schema {
    const key = `${database.database}@${database.version}`;
    const schema = this.schemas.get(key) ?? schemaOf(database);
    this.schemas.set(key, schema);
    return schema;
  }
}

function leaderOf(group: CountedGroup | undefined): ServerId | undefined {
  return group?.report?.leading?.serving ? group.report.server : undefined;
}

/** A participant that has been cut off for hours may still need to hear of a commit. */
function mayBeAwaited(coordinator: GroupId, { groups }: Census): boolean {
  return [...groups.values()].some(({ phase, report }) => {
    const leading = report?.leading;
    return phase.kind === 'active' && (!leading?.serving || leading.awaitedCoordinators.includes(coordinator));
  });
}
