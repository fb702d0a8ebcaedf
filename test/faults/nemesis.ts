/** Injects faults, one or two at a time, and sees the universe recover after each round. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Random } from '../simulation/random.js';
import { fork } from './chance.js';
import { oneWayPartition, partition } from './faults/partitions.js';
import { kill, killAll, pause } from './faults/processes.js';
import { type Fault, Scene } from './faults/scene.js';
import { Tally } from './tally.js';
import type { Member } from './universe/member.js';
import type { Universe } from './universe/universe.js';

/** These lose no data, so one can join any other fault. Two lost disks could be the end of a group. */
export const PASSING_FAULTS = [kill, pause, partition, oneWayPartition];

export class Nemesis {
  readonly injected = new Tally();

  constructor(
    private readonly universe: Universe,
    private readonly random: Random,
    private readonly note: (event: string) => void,
  ) {}

  async round(fault: Fault) {
    const { universe, random } = this;
    const faults = fault !== killAll && random.chance(0.4) ? [fault, random.pick(PASSING_FAULTS)] : [fault];
    const delays = [0, random.below(3000)];
    const randoms = faults.map(() => fork(random));
    const status = await universe.recovered();
    const taken = new Set<Member>();
    await Promise.all(
      faults.map(async ({ name, run }, i) => {
        await sleep(delays[i]);
        const scene = new Scene(universe, randoms[i], status, taken);
        const healed = run(scene);
        this.note(`${name}: ${scene.victims.map((victim) => victim.name).join(' ')}`);
        await healed;
        this.note(`${name}: healed`);
        this.injected.add(name);
      }),
    );
  }
}
