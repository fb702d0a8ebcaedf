/**
 * The members that a group should have: as many of its own as its rule allows, and the lightest servers for the rest.
 * It follows from what is observed alone, so a replacement that was left half done is finished by whoever plans next.
 */
import type { Role, ServerId } from '../../../spanserver/paxos/configuration.js';
import type { Fleet } from './fleet.js';
import type { Seat } from './moves.js';
import { findZones, type Rule } from './rule.js';
import { isLasting, isOpen, isReachable, type MemberView } from './view.js';

export interface Seating {
  /** Voters, then witnesses, then read-only replicas. */
  readonly seats: readonly Seat[];
  /** Those of `seats` that should be given up, and are kept because nothing can take their place. */
  readonly stuck: readonly Seat[];
  /** Every seat that the rule asks for is filled, and within its limits. */
  readonly complete: boolean;
}

export function seat(members: readonly MemberView[], rule: Rule, fleet: Fleet): Seating {
  return new Usher(members, rule, fleet).seatAll();
}

class Usher {
  private readonly seats: Seat[] = [];
  private readonly stuck: Seat[] = [];
  /** The members, those most worth keeping first. */
  private readonly ranked: readonly MemberView[];
  private complete = true;

  constructor(
    members: readonly MemberView[],
    private readonly rule: Rule,
    private readonly fleet: Fleet,
  ) {
    const trouble = ({ server }: MemberView): number => {
      const view = fleet.server(server);
      return view.health === 'dead' ? 3 : Number(!isReachable(view)) + Number(view.draining);
    };
    const load = ({ server }: MemberView): number => fleet.loadOf(server);
    this.ranked = members.toSorted((a, b) => trouble(a) - trouble(b) || load(a) - load(b) || a.replica - b.replica);
  }

  seatAll(): Seating {
    const { voters, sharedSeats, witnessZones, readOnlyZones } = this.rule;
    for (const zone of this.voterZones()) this.seatIn(zone, 'voter');
    for (let i = 0; i < sharedSeats; i++) this.shareZone();
    this.keepUpTo(voters, 'voter');
    for (const [role, zones] of [
      ['witness', witnessZones],
      ['read-only', readOnlyZones],
    ] as const) {
      for (const zone of zones) this.seatIn(zone, role);
      this.keepUpTo(zones.length, role);
    }
    return { seats: this.seats, stuck: this.stuck, complete: this.complete };
  }

  private voterZones(): string[] {
    const { rule, fleet } = this;
    const holders = this.ranked.filter((member) => this.mayKeep(member, 'voter'));
    const held = [...new Set(holders.map(({ server }) => this.zoneOf(server)))].filter((zone) =>
      rule.voterZones.has(zone),
    );
    const isUsable = (zone: string): boolean =>
      held.includes(zone) || (fleet.zonemasters.get(zone)?.openServers ?? 0) > 0;
    const kept = findZones(rule, rule.lenient, held, isUsable);
    if (kept) return kept;

    const others = [...rule.voterZones]
      .flatMap((zone) => (held.includes(zone) ? [] : (fleet.zonemasters.get(zone)?.lightest() ?? [])))
      .sort((a, b) => fleet.loadOf(a.id) - fleet.loadOf(b.id))
      .map(({ zone }) => zone);
    const found = findZones(rule, rule.strict, [...held, ...others], isUsable);
    if (found) return found;

    this.complete = false;
    const count = rule.voters - rule.sharedSeats;
    const best = held.slice(0, count);
    for (const zone of others) {
      const fits = [...best, ...rule.witnessZones].every((other) => rule.strict.areClose(zone, other));
      if (fits && best.length < count) best.push(zone);
    }
    return best;
  }

  /** A witness has no rows and cannot shed them, so it changes role only by being removed and added again. */
  private mayKeep({ server, role, joining }: MemberView, wanted: Role): boolean {
    const view = this.fleet.server(server);
    return (role === 'witness') === (wanted === 'witness') && (joining ? isOpen(view) : isLasting(view));
  }

  private holderIn(zone: string, role: Role): ServerId | undefined {
    return this.ranked.find(
      (member) => this.zoneOf(member.server) === zone && !this.isSeated(member.server) && this.mayKeep(member, role),
    )?.server;
  }

  private newcomerIn(zone: string): ServerId | undefined {
    const zonemaster = this.fleet.zonemasters.get(zone);
    const stranger = zonemaster?.lightest(
      ({ id }) => !this.isSeated(id) && this.ranked.every(({ server }) => server !== id),
    );
    return (stranger ?? zonemaster?.lightest(({ id }) => !this.isSeated(id)))?.id;
  }

  private seatIn(zone: string, role: Role): void {
    const server = this.holderIn(zone, role) ?? this.newcomerIn(zone);
    if (server !== undefined) this.seats.push({ server, role });
  }

  private shareZone(): void {
    const seatsIn = (zone: string): number => this.seats.filter(({ server }) => this.zoneOf(server) === zone).length;
    const offers = [...this.rule.voterZones].flatMap((zone) => {
      const holder = this.holderIn(zone, 'voter');
      const server = holder ?? this.newcomerIn(zone);
      return server === undefined ? [] : { server, crowding: seatsIn(zone), isNew: Number(holder === undefined) };
    });
    const [best] = offers.sort(
      (a, b) =>
        a.crowding - b.crowding || a.isNew - b.isNew || this.fleet.loadOf(a.server) - this.fleet.loadOf(b.server),
    );
    if (best) this.seats.push({ server: best.server, role: 'voter' });
  }

  /** A group is never made smaller for want of servers: a dead one may return, and a draining one can wait. */
  private keepUpTo(count: number, role: Role): void {
    const missing = count - this.seats.filter((taken) => taken.role === role).length;
    if (missing <= 0) return;
    this.complete = false;
    const spare = this.ranked.filter(
      (member) => member.role === role && !member.joining && !this.isSeated(member.server),
    );
    const kept = spare.slice(0, missing).map(({ server }) => ({ server, role }));
    this.seats.push(...kept);
    this.stuck.push(...kept);
  }

  private isSeated(server: ServerId): boolean {
    return this.seats.some((taken) => taken.server === server);
  }

  private zoneOf(server: ServerId): string {
    return this.fleet.server(server).zone;
  }
}
