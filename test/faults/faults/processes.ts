import { setTimeout as sleep } from 'node:timers/promises';
import type { Member } from '../universe/member.js';
import { eventually } from '../universe/universe.js';
import type { Fault, Scene } from './scene.js';

/** Half the time they are back before their leases have run out. */
async function killAndStart(scene: Scene, victims: Member[]) {
  await Promise.all(victims.map((victim) => victim.kill()));
  await (scene.random.chance(0.5) ? scene.hold() : sleep(scene.random.below(500)));
  for (const victim of victims) victim.start();
}

export const kill: Fault = { name: 'kill -9', run: (scene) => killAndStart(scene, [scene.aimAtAny()]) };

export const killAll: Fault = {
  name: 'kill -9 of everything',
  run: (scene) =>
    killAndStart(
      scene,
      scene.universe.members.map((member) => scene.take(member)),
    ),
};

export const pause: Fault = {
  name: 'SIGSTOP',
  async run(scene) {
    const victim = scene.aimAtAny();
    victim.signal('SIGSTOP');
    await eventually(`${victim.name} to stop`, () => victim.isPaused);
    await scene.hold();
    victim.signal('SIGCONT');
  },
};
