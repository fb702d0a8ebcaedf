/** Partitions are between members. Clients reach every server, so one that is cut off is tempted to answer them. */

import { shuffled } from '../chance.js';
import type { Member } from '../universe/member.js';
import { eventually } from '../universe/universe.js';
import type { Fault, Scene } from './scene.js';

type Block = readonly [senders: Member[], receivers: Member[]];

let filterCount = 0;

async function block(scene: Scene, blocks: Block[]) {
  const filter = `partition${filterCount++}`;
  const filters = blocks.flatMap(([senders, receivers]) => receivers.map(({ host }) => ({ host, senders })));
  await Promise.all(
    filters.map(({ host, senders }) =>
      host.addFilter(
        filter,
        senders.map((sender) => sender.host),
      ),
    ),
  );
  await scene.hold();
  await eventually('the partition to drop a packet', async () =>
    (await Promise.all(filters.map(({ host }) => host.packetsDropped(filter)))).some((count) => count > 0),
  );
  await Promise.all(filters.map(({ host }) => host.removeFilter(filter)));
}

/** One server against the rest; or two against the rest; or one against some, while the others see both sides. */
function sides(scene: Scene): Block {
  const victim = scene.aim();
  const others = shuffled(
    scene.random,
    scene.universe.members.filter((member) => member !== victim),
  );
  return scene.random.pick<Block>([
    [[victim], others],
    [[victim], others],
    [[victim, others[0]], others.slice(1)],
    [[victim], others.slice(2)],
  ]);
}

export const partition: Fault = {
  name: 'partition',
  run(scene) {
    const [few, many] = sides(scene);
    return block(scene, [
      [few, many],
      [many, few],
    ]);
  },
};

export const oneWayPartition: Fault = {
  name: 'one-way partition',
  run(scene) {
    const [few, many] = sides(scene);
    return block(scene, [scene.random.chance(0.5) ? [few, many] : [many, few]]);
  },
};
