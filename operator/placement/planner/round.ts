/** One run of the planner: the view with what follows from it, and the moves chosen so far. */

import { isDeepStrictEqual } from 'node:util';
import type { GroupId, ServerId } from '../../../spanserver/paxos/configuration.js';
import { type Region, regionsOf } from '../../../spanserver/policy/claims.js';
import type { Placement } from '../../../spanserver/policy/manifest.js';
import { present } from '../../../spanserver/runtime/invariant.js';
import { ROOT_GROUP } from '../../../spanserver/tablet/commands.js';
import type { SpanSurvey } from '../../../spanserver/tablet/protocol.js';
import { type Impediment, impedimentTo } from './feasibility.js';
import { Fleet } from './fleet.js';
import { type Action, groupsOf, type Move, type Seat } from './moves.js';
import { defaultRule, type Rule, ruleOf } from './rule.js';
import { type Seating, seat } from './seating.js';
import {
  type GroupView,
  isReachable,
  type PlannerSettings,
  type PolicyView,
  type SpanView,
  type View,
} from './view.js';

/** A full span weighs on a server as much as this many idle groups. */
const IDLE_GROUPS_PER_SPAN = 4;

/** What the executor is doing, which the planner must keep clear of. */
export interface Activity {
  readonly running: readonly Action[];
  /** Groups whose last move has just failed. */
  readonly resting: ReadonlySet<GroupId>;
}

/** The groups that spans can move between: those of one policy, or those that are open to all. */
export interface Pool {
  readonly policy: PolicyView | undefined;
  readonly rule: Rule;
  readonly impediment: Impediment | undefined;
  /** Founding and active. */
  readonly groups: GroupView[];
}

interface Contents {
  readonly spans: SpanView[];
  fullness: number;
  load: number;
}

export class Round {
  readonly moves: Move[] = [];
  readonly fleet: Fleet;
  readonly regions: readonly Region[];
  /** By policy id. A deleted policy's groups are in none. */
  readonly pools = new Map<number | undefined, Pool>();
  private readonly groups: Map<GroupId, GroupView>;
  private readonly contents: Map<GroupId, Contents>;
  private readonly seatings = new Map<GroupId, Seating>();
  private readonly rules = new Map<string, Rule>();
  private readonly busy: Set<GroupId>;
  private readonly copies = new Map<ServerId, number>();

  constructor(
    readonly view: View,
    readonly activity: Activity,
    readonly settings: PlannerSettings,
  ) {
    this.groups = new Map(view.groups.map((group) => [group.id, group]));
    this.contents = new Map(view.groups.map(({ id }) => [id, { spans: [], fullness: 0, load: 0 }]));
    for (const span of view.spans) {
      const contents = this.contentsOf(span.group);
      contents.spans.push(span);
      contents.fullness += this.fullnessOf(span);
      contents.load += span.requestsPerSecond / settings.maxSpanLoad;
    }
    this.fleet = new Fleet(view, {
      replica: (group) => 1 + IDLE_GROUPS_PER_SPAN * this.contentsOf(group).fullness,
      leader: (group) => 1 + IDLE_GROUPS_PER_SPAN * this.contentsOf(group).load,
    });
    this.regions = regionsOf(view.policies);
    this.busy = new Set([...activity.resting, ...activity.running.flatMap(groupsOf)]);
    for (const action of activity.running) this.allowFor(action);
    for (const group of view.groups) {
      const joiners = group.members.filter(({ joining, server }) => joining && isReachable(this.fleet.server(server)));
      this.countCopies(joiners.map(({ server }) => server));
      this.seatings.set(group.id, this.reseat(group, seat(group.members, this.ruleOf(group), this.fleet)));
    }
    this.formPools();
  }

  get isFull(): boolean {
    return this.moves.length >= this.settings.maxMovesPerRound;
  }

  group(id: GroupId): GroupView {
    return present(this.groups.get(id), `group ${id}`);
  }

  contentsOf(group: GroupId): Contents {
    return present(this.contents.get(group), `group ${group}`);
  }

  seatingOf({ id }: GroupView): Seating {
    return present(this.seatings.get(id), `group ${id}`);
  }

  /** Bytes and load as one number: 1 for a span that is as large, or as busy, as a span may be. */
  fullnessOf({ bytes, requestsPerSecond }: SpanSurvey): number {
    return bytes / this.settings.maxSpanBytes + requestsPerSecond / this.settings.maxSpanLoad;
  }

  ruleOf({ placement }: { readonly placement?: Placement | undefined }): Rule {
    const key = placement ? JSON.stringify(placement) : '';
    const rule =
      this.rules.get(key) ?? (placement ? ruleOf(placement, this.view, this.fleet) : defaultRule(this.fleet));
    this.rules.set(key, rule);
    return rule;
  }

  /** It has a leader, and no move is planned or running for it. */
  isFree({ id, leader }: GroupView): boolean {
    return leader !== undefined && !this.busy.has(id);
  }

  /** Its members are those that it should have. */
  isSettled(group: GroupView): boolean {
    const { seats } = this.seatingOf(group);
    return seats.length === group.members.length && seats.every((wanted) => isFilled(wanted, group));
  }

  /** Takes the move unless a limit, or another move of its groups, stands in the way. */
  propose(action: Action, reason: string): boolean {
    const groups = groupsOf(action);
    const receivers = this.receiversOf(action);
    const hasRoom = (server: ServerId): boolean =>
      !this.fleet.server(server).shortOfRoom && (this.copies.get(server) ?? 0) < this.settings.maxCopiesPerServer;
    if (this.isFull || groups.some((group) => this.busy.has(group)) || !receivers.every(hasRoom)) return false;
    for (const group of groups) this.busy.add(group);
    this.countCopies(receivers);
    this.moves.push({ ...action, reason });
    return true;
  }

  /** Charges servers for the seats that they will have rather than have now, so that later choices allow for it. */
  private reseat({ id, members, leader }: GroupView, seating: Seating): Seating {
    if (leader === undefined) return seating;
    const weight = this.fleet.weights.replica(id);
    const lacks = (seats: readonly Seat[], { server }: Seat): boolean =>
      seats.every((other) => other.server !== server);
    for (const member of members) if (lacks(seating.seats, member)) this.fleet.charge(member.server, -weight);
    for (const wanted of seating.seats) if (lacks(members, wanted)) this.fleet.charge(wanted.server, weight);
    return seating;
  }

  private formPools(): void {
    const byPolicy = new Map<number | undefined, GroupView[]>(
      [undefined, ...this.view.policies.map(({ id }) => id)].map((id) => [id, []]),
    );
    for (const group of this.view.groups) {
      if (group.id !== ROOT_GROUP && group.phase.kind !== 'retiring') byPolicy.get(group.policy)?.push(group);
    }
    const groupsOfPolicy = (id: number | undefined): GroupView[] => present(byPolicy.get(id), 'pool');
    for (const policy of this.view.policies) {
      const rule = this.ruleOf(policy);
      const groups = groupsOfPolicy(policy.id);
      const adopted = groups.some((group) => hasPlacementOf(policy, group));
      const impediment = impedimentTo(policy, rule, adopted ? rule.lenient : rule.strict, this.view, this.fleet);
      this.pools.set(policy.id, { policy, rule, impediment, groups });
    }
    const open = { policy: undefined, rule: this.ruleOf({}), impediment: undefined, groups: groupsOfPolicy(undefined) };
    this.pools.set(undefined, open);
  }

  private allowFor(running: Action): void {
    this.countCopies(this.receiversOf(running));
    const group = running.kind === 'hand-over' && this.groups.get(running.group);
    if (group) this.fleet.moveLeader(group, running.to);
  }

  private receiversOf(action: Action): ServerId[] {
    if (action.kind === 'move-span') return this.groups.get(action.target)?.members.map(({ server }) => server) ?? [];
    return action.kind === 'change-members' && action.change.kind === 'add' ? [action.change.server] : [];
  }

  private countCopies(receivers: readonly ServerId[]): void {
    for (const server of receivers) this.copies.set(server, (this.copies.get(server) ?? 0) + 1);
  }
}

export function isFilled({ server, role }: Seat, { members }: Pick<GroupView, 'members'>): boolean {
  return members.some((member) => member.server === server && member.role === role && !member.joining);
}

export function hasPlacementOf(policy: PolicyView | undefined, group: GroupView): boolean {
  return isDeepStrictEqual(group.placement, policy?.placement);
}
