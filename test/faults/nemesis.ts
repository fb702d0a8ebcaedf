/** Injects faults, one or two at a time, into a universe that has recovered from the last. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Random } from '../simulation/random.js';
import { fork } from './chance.js';
import { type Fault, Scene } from './faults/scene.js';
import { Tally } from './tally.js';
import type { Traffic } from './traffic.js';
import type { Member } from './universe/member.js';
import type { Universe } from './universe/universe.js';

export class Nemesis {
  readonly injected = new Tally();

  constructor(
    private readonly universe: Universe,
    private readonly traffic: Traffic,
    private readonly random: Random,
    private readonly note: (event: string) => void,
  ) {}

  async round(faults: Fault[]) {
    const { universe, traffic, random } = this;
    const delays = [0, random.below(3000)];
    const randoms = faults.map(() => fork(random));
    const status = await universe.recovered();
    await universe.checkNoReplicasDiffer();
    const taken = new Set<Member>();
    await Promise.all(
      faults.map(async ({ name, run }, i) => {
        await sleep(delays[i]);
        const scene = new Scene(universe, randoms[i], status, taken, () => traffic.flowing());
        const healed = run(scene);
        this.note(`${name}: ${scene.victims.map((victim) => victim.name).join(' ')}`);
        await healed;
        this.note(`${name}: healed`);
        this.injected.add(name);
      }),
    );
  }
}
