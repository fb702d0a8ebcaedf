/** Takes a group one step toward its seating: additions first, then removals, and never below a caught-up quorum. */
import { canLead, type MemberChange, type ServerId, votes } from '../../../spanserver/paxos/configuration.js';
import type { Obstacle } from '../../../spanserver/policy/driver-protocol.js';
import type { Seat } from './moves.js';
import { isFilled, type Round } from './round.js';
import { type GroupView, isOpen, isReachable, type MemberView } from './view.js';

export function repairGroups(round: Round): void {
  const lostVoters = ({ members }: GroupView): number => members.filter((m) => votes(m) && !m.caughtUp).length;
  const groups = round.view.groups.filter((group) => group.phase.kind !== 'founding' && round.isFree(group));
  for (const group of groups.sort((a, b) => lostVoters(b) - lostVoters(a))) {
    if (!round.isSettled(group)) new Repair(round, group).step();
    placeLeader(round, group);
    for (const stray of group.strays) {
      round.propose({ kind: 'dismiss-stray', group: group.id, stray }, 'it was removed while it was out of reach');
    }
  }
}

export function obstaclesIn(round: Round): Obstacle[] {
  return round.view.groups.flatMap((group) =>
    round.seatingOf(group).stuck.map(({ server }) => {
      const message = `No server that its placement allows can take the replica of group ${group.id} on ${server}.`;
      return { group: group.id, server, message };
    }),
  );
}

export function changeMembers(round: Round, group: GroupView, change: MemberChange, reason: string): boolean {
  const expected = group.members.map(({ replica, server, role, joining }) => ({ replica, server, role, joining }));
  return round.propose({ kind: 'change-members', group: group.id, change, expected }, reason);
}

export function handOver(round: Round, group: GroupView, to: ServerId, reason: string): void {
  if (round.propose({ kind: 'hand-over', group: group.id, to }, reason)) round.fleet.moveLeader(group, to);
}

/** The other voters that are staying and could lead now: those in a leader zone first, then the least busy. */
export function successorsIn(round: Round, group: GroupView): ServerId[] {
  const { fleet } = round;
  const { seats } = round.seatingOf(group);
  const stays = ({ server }: MemberView): boolean =>
    seats.some((kept) => kept.server === server && kept.role === 'voter');
  const misplaced = (server: ServerId): number => Number(!mayLead(round, group, server));
  return group.members
    .filter((member) => canLead(member) && member.caughtUp && member.server !== group.leader && stays(member))
    .map(({ server }) => server)
    .filter((server) => isReachable(fleet.server(server)) && !fleet.server(server).shunsLeadership)
    .sort((a, b) => misplaced(a) - misplaced(b) || fleet.leaderLoadOf(a) - fleet.leaderLoadOf(b));
}

export function mayLead(round: Round, group: GroupView, server: ServerId): boolean {
  const view = round.fleet.server(server);
  return isOpen(view) && (round.ruleOf(group).lenient.leaderZones?.has(view.zone) ?? true);
}

function placeLeader(round: Round, group: GroupView): void {
  if (group.leader === undefined || mayLead(round, group, group.leader)) return;
  const { name, zone, draining, shortOfRoom } = round.fleet.server(group.leader);
  const [to] = successorsIn(round, group).filter((server) =>
    draining ? !round.fleet.server(server).draining : mayLead(round, group, server),
  );
  const unfit = shortOfRoom ? `${name} is short of disk space` : `zone ${zone} is not a leader zone`;
  if (to !== undefined) handOver(round, group, to, draining ? `${name} is draining` : unfit);
}

class Repair {
  private readonly seats: readonly Seat[];
  /** Members that have no seat, or have one in a role that they must give something up for. */
  private readonly surplus: MemberView[];

  constructor(
    private readonly round: Round,
    private readonly group: GroupView,
  ) {
    this.seats = round.seatingOf(group).seats;
    const urgency = ({ server, caughtUp, joining }: MemberView): number =>
      server === group.leader ? -1 : Number(joining) + Number(!caughtUp);
    this.surplus = group.members
      .filter(({ server, role }) => !this.seats.some((kept) => kept.server === server && kept.role === role))
      .sort((a, b) => urgency(b) - urgency(a));
  }

  step(): void {
    const { group, seats } = this;
    // These have no vote to lose. A dead voter would also keep a new witness from ever catching up.
    const useless = this.surplus.find((member) => member.joining || this.isReplaced(member));
    if (useless) return this.change({ kind: 'remove', server: useless.server }, this.whyUnwanted(useless));
    const vacant = seats.find((wanted) => !isFilled(wanted, group) && this.canFillWithoutLoss(wanted));
    if (vacant) return this.fill(vacant);
    const [leaving] = this.surplus;
    if (leaving) this.giveUp(leaving);
  }

  private isReplaced({ server, role }: MemberView): boolean {
    const filled = this.seats.every((wanted) => wanted.role !== role || isFilled(wanted, this.group));
    return filled && this.isDead(server);
  }

  private canFillWithoutLoss({ server, role }: Seat): boolean {
    const member = this.memberOn(server);
    return !member || member.role === role || (member.role === 'read-only' && role === 'voter');
  }

  private fill({ server, role }: Seat): void {
    const member = this.memberOn(server);
    const [replaced] = this.surplus.toSorted((a, b) => Number(b.role === role) - Number(a.role === role));
    const reason = replaced ? this.whyUnwanted(replaced) : `the group lacks a ${role} replica`;
    if (!member) this.change({ kind: 'add', server, role }, reason);
    else if (member.caughtUp && member.joining) this.change({ kind: 'promote', server }, 'it has caught up');
    else if (member.caughtUp) this.change({ kind: 'set-role', server, role: 'voter' }, reason);
  }

  private giveUp(member: MemberView): void {
    const { round, group } = this;
    const { server } = member;
    const reason = this.whyUnwanted(member);
    if (votes(member) && !this.canSpare(member)) return;
    if (server === group.leader) {
      const [to] = successorsIn(round, group);
      if (to !== undefined) handOver(round, group, to, reason);
    } else if (
      member.role === 'voter' &&
      this.seats.some((kept) => kept.server === server && kept.role === 'read-only')
    ) {
      this.change({ kind: 'set-role', server, role: 'read-only' }, reason);
    } else this.change({ kind: 'remove', server }, reason);
  }

  /** A voter that is well goes only when all that stay are well too, or dead with nothing to replace them. */
  private canSpare(leaving: MemberView): boolean {
    const others = this.group.members.filter((member) => member !== leaving && votes(member));
    const staying = others.filter((member) => !this.surplus.includes(member));
    if (leaving.caughtUp && !staying.every(({ caughtUp, server }) => caughtUp || this.isDead(server))) return false;
    return 2 * others.filter(({ caughtUp }) => caughtUp).length > others.length;
  }

  private whyUnwanted({ server, role }: MemberView): string {
    const { fleet } = this.round;
    const { name, zone, health, draining } = fleet.server(server);
    const rule = this.round.ruleOf(this.group);
    if (health === 'dead') return `${server} is dead`;
    if (draining) return `${name} is draining`;
    if (health === 'down') return `${name} is down`;
    const allowed = { voter: [...rule.voterZones], witness: rule.witnessZones, 'read-only': rule.readOnlyZones }[role];
    if (!allowed.includes(zone)) return `its placement has no ${role} replica in zone ${zone}`;
    const shared = this.seats.some((kept) => fleet.server(kept.server).zone === zone);
    return shared ? `zone ${zone} has another replica of the group` : `other zones suit the group better than ${zone}`;
  }

  private change(change: MemberChange, reason: string): void {
    changeMembers(this.round, this.group, change, reason);
  }

  private memberOn(server: ServerId): MemberView | undefined {
    return this.group.members.find((member) => member.server === server);
  }

  private isDead(server: ServerId): boolean {
    return this.round.fleet.server(server).health === 'dead';
  }
}
