import { existsSync } from 'node:fs';
import { flipBytes } from '../universe/disk.js';
import { eventually, type Server } from '../universe/universe.js';
import type { Fault, Scene } from './scene.js';

const EXTENSIONS = { SST: '.sst', WAL: '.log' };

/** Waits until the victim is back as a new server, and no group counts on its old store. */
function rebuilt(scene: Scene, victim: Server) {
  const oldId = scene.idOf(victim);
  return scene.universe.statusWhen(
    `the replicas of ${victim.name} to be rebuilt`,
    ({ servers, groups }) =>
      servers.some(({ name, alive }) => name === victim.name && alive) &&
      servers.every(({ id }) => id !== oldId) &&
      groups.every(({ serving }) => serving),
  );
}

const wipe: Fault = {
  name: 'wiped disk',
  async run(scene) {
    const victim = scene.aim();
    await victim.kill();
    await victim.disk.wipe();
    victim.start();
    await rebuilt(scene, victim);
  },
};

function corruption(file: keyof typeof EXTENSIONS, state: 'running' | 'stopped'): Fault {
  const extension = EXTENSIONS[file];

  /** False if the store happened to finish with those files, and deleted them unread. */
  async function damage(scene: Scene, victim: Server) {
    const exitsBefore = victim.excusedExits;
    await eventually(
      `${victim.name} to have a ${extension} file`,
      async () => (await victim.disk.files(extension)).length,
    );
    if (state === 'stopped') await victim.kill();
    const paths = await victim.disk.files(extension);
    for (const path of paths) await flipBytes(path, scene.random);
    if (state === 'running') await scene.hold();
    // What it holds in memory may hide the damage from it until it starts again.
    await victim.kill();
    const isDamaged = victim.excusedExits > exitsBefore || paths.some(existsSync);
    victim.start();
    return isDamaged;
  }

  return {
    name: `corrupt ${file} (${state})`,
    async run(scene) {
      const victim = scene.aim();
      // A small store writes its first table when it is opened again.
      if (file === 'SST' && (await victim.disk.files(extension)).length === 0) await victim.restart();
      victim.excuse = /damaged/;
      await eventually(`the store of ${victim.name} to be damaged`, () => damage(scene, victim));
      await rebuilt(scene, victim);
      victim.excuse = undefined;
    },
  };
}

export const LOST_STORES = [
  wipe,
  corruption('SST', 'running'),
  corruption('SST', 'stopped'),
  corruption('WAL', 'running'),
  corruption('WAL', 'stopped'),
];
