import { setTimeout as sleep } from 'node:timers/promises';
import type { UniverseStatus } from '../../../spanserver/api/status.js';
import type { Random } from '../../simulation/random.js';
import { shuffled } from '../chance.js';
import type { Member } from '../universe/member.js';
import type { Server, Universe } from '../universe/universe.js';

/** From past a lease and an election, to past the driver's patience with a silent server. */
const HOLD_MS = { least: 3000, usual: 6000, most: 12_000 };

/** Injects itself, waits for evidence that it has bitten, holds, and heals. Without the evidence it throws. */
export interface Fault {
  readonly name: string;
  run(scene: Scene): Promise<void>;
}

/** One fault's view of a universe that was whole a moment ago. Faults that run together share `taken`. */
export class Scene {
  readonly victims: Member[] = [];

  constructor(
    readonly universe: Universe,
    readonly random: Random,
    readonly status: UniverseStatus,
    private readonly taken: Set<Member>,
    /** Waits until every workload has committed more writes. */
    readonly trafficFlows: () => Promise<void>,
  ) {}

  /** Mostly the leader of the root or of a group with rows. Victims are chosen before a fault's first await. */
  aim(): Server {
    const { random, status, universe } = this;
    const holder = random.pick(status.groups.filter(({ spans }) => spans.some(({ table }) => table)));
    const root = status.groups.find(({ id }) => id === 0);
    const leader = random.pick([root, root, holder, holder, undefined])?.leader;
    const free = shuffled(random, universe.servers).filter((server) => !this.taken.has(server));
    return this.take(free.find((server) => this.idOf(server) === leader) ?? free[0]);
  }

  /** The same, or now and then the placement driver. */
  aimAtAny(): Member {
    const { driver } = this.universe;
    return this.random.chance(0.15) && !this.taken.has(driver) ? this.take(driver) : this.aim();
  }

  take<T extends Member>(member: T) {
    this.taken.add(member);
    this.victims.push(member);
    return member;
  }

  /** It includes the id of its store, so it changes when the store is replaced. */
  idOf({ name }: Member) {
    return this.status.servers.find((server) => server.name === name)?.id;
  }

  hold() {
    return sleep(this.random.between(HOLD_MS.least, this.random.chance(0.2) ? HOLD_MS.most : HOLD_MS.usual));
  }
}
