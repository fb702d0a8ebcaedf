import type { Server } from '../universe/universe.js';
import type { Fault, Scene } from './scene.js';

/** Waits until the victim is back as a new server, and no group counts on its old store. */
async function rebuilt(scene: Scene, victim: Server) {
  const oldId = scene.idOf(victim);
  await scene.universe.statusWhen(
    `the replicas of ${victim.name} to be rebuilt`,
    ({ servers, groups }) =>
      servers.some(({ name, alive }) => name === victim.name && alive) &&
      servers.every(({ id }) => id !== oldId) &&
      groups.every(({ serving }) => serving),
  );
}

export const wipe: Fault = {
  name: 'wiped disk',
  async run(scene) {
    const victim = scene.aim();
    await victim.kill();
    await victim.disk.wipe();
    victim.start();
    await rebuilt(scene, victim);
  },
};
