/**
 * Evens out replicas and leaders, within zones and across them. A move is made only if its source has more than its
 * target will have after it, so each lowers the sum of the squared loads, and balancing comes to rest.
 */
import type { ServerId } from '../../../spanserver/paxos/configuration.js';
import { changeMembers, handOver, mayLead, successorsIn } from './repair.js';
import type { Round } from './round.js';
import { seat } from './seating.js';
import { type GroupView, isOpen, type MemberView, type ServerView } from './view.js';

/** Loads are estimates, so a difference must be at least half an idle group, and this share of the greater. */
const TOLERANCE = 0.1;
const LEAST_GAIN = 0.5;

const isWorthMoving = (weight: number, from: number, to: number): boolean =>
  from - (to + weight) >= Math.max(LEAST_GAIN, TOLERANCE * from - weight);

export function balance(round: Round): void {
  const { fleet, view } = round;
  const isSteady = ({ server, caughtUp }: MemberView): boolean => caughtUp && fleet.server(server).health === 'steady';
  const calm = view.groups
    .filter((group) => group.phase.kind !== 'founding' && round.isSettled(group) && group.members.every(isSteady))
    .sort((a, b) => fleet.weights.replica(b.id) - fleet.weights.replica(a.id));
  const least = view.servers
    .filter(isOpen)
    .reduce((load, { id }) => Math.min(load, fleet.loadOf(id)), Number.POSITIVE_INFINITY);
  const mayGain = ({ id, members }: GroupView): boolean =>
    members.some(({ server }) => isWorthMoving(fleet.weights.replica(id), fleet.loadOf(server), least));
  for (const group of calm) if (!round.isFull && round.isFree(group) && mayGain(group)) balanceReplicas(round, group);
  for (const group of calm) if (!round.isFull && round.isFree(group)) balanceLeader(round, group);
}

/** It only adds the newcomer. The group then has one too many, and repair removes whichever is the most loaded. */
function balanceReplicas(round: Round, group: GroupView): void {
  const { fleet } = round;
  const rule = round.ruleOf(group);
  const weight = fleet.weights.replica(group.id);
  const byLoad = group.members.toSorted((a, b) => fleet.loadOf(b.server) - fleet.loadOf(a.server));
  const isStranger = ({ id, health }: ServerView): boolean =>
    health === 'steady' && byLoad.every(({ server }) => server !== id);
  const targets = [...rule.voterZones, ...rule.witnessZones, ...rule.readOnlyZones]
    .flatMap((zone) => fleet.zonemasters.get(zone)?.lightest(isStranger) ?? [])
    .sort((a, b) => fleet.loadOf(a.id) - fleet.loadOf(b.id));

  for (const target of targets) {
    const isRelieved = (source: MemberView | undefined): source is MemberView =>
      source !== undefined && isWorthMoving(weight, fleet.loadOf(source.server), fleet.loadOf(target.id));
    const neighbour = byLoad.find(({ server }) => fleet.server(server).zone === target.zone);
    if (!isRelieved(neighbour ?? byLoad[0])) continue;
    const role = neighbour?.role ?? 'voter';
    const source = displacedBy(round, group, {
      server: target.id,
      role,
      replica: Number.MAX_SAFE_INTEGER,
      joining: true,
      caughtUp: false,
    });
    if (!isRelieved(source)) continue;
    const reason = comparison(round, 'load', source.server, target.id, (server) => fleet.loadOf(server));
    if (!changeMembers(round, group, { kind: 'add', server: target.id, role }, reason)) continue;
    fleet.charge(source.server, -weight);
    return fleet.charge(target.id, weight);
  }
}

/** The member that would have to go if `newcomer` joined, unless that would be the newcomer itself. */
function displacedBy(round: Round, group: GroupView, newcomer: MemberView): MemberView | undefined {
  const { fleet } = round;
  const rule = round.ruleOf(group);
  const weight = fleet.weights.replica(group.id);
  fleet.charge(newcomer.server, weight);
  const { seats } = seat([...group.members, newcomer], { ...rule, lenient: rule.strict }, fleet);
  fleet.charge(newcomer.server, -weight);
  const isSeated = ({ server, role }: MemberView): boolean =>
    seats.some((kept) => kept.server === server && kept.role === role);
  const unseated = group.members.filter((member) => !isSeated(member));
  return isSeated(newcomer) && unseated.length === 1 ? unseated[0] : undefined;
}

function balanceLeader(round: Round, group: GroupView): void {
  const { fleet } = round;
  const { leader } = group;
  const [to] = successorsIn(round, group);
  if (leader === undefined || to === undefined || !mayLead(round, group, to)) return;
  if (!isWorthMoving(fleet.weights.leader(group.id), fleet.leaderLoadOf(leader), fleet.leaderLoadOf(to))) return;
  handOver(
    round,
    group,
    to,
    comparison(round, "leaders' load", leader, to, (server) => fleet.leaderLoadOf(server)),
  );
}

function comparison(
  { fleet }: Round,
  what: string,
  from: ServerId,
  to: ServerId,
  loadOf: (server: ServerId) => number,
): string {
  const [more, less] = [from, to].map((server) => `${loadOf(server).toFixed(1)} on ${fleet.server(server).name}`);
  return `${what} is ${more} and ${less}`;
}
