/** Each fault starts something bad and returns how to end it. */
import type { SimulatedUniverse } from './universe.js';

export type Fault = (universe: SimulatedUniverse) => () => unknown;

const anyMachine = ({ random, machines }: SimulatedUniverse) => random.pick(machines);

export const crash: Fault = (universe) => {
  const machine = anyMachine(universe);
  machine.crash();
  return () => machine.start();
};

export const powerCut: Fault = ({ machines }) => {
  for (const machine of machines) machine.crash();
  return () => Promise.all(machines.map((machine) => machine.start()));
};

export const pause: Fault = (universe) => {
  const { process } = anyMachine(universe);
  process.pause();
  return () => process.resume();
};

/** One machine against the rest, or a random few links, in both directions or one. */
export const partition: Fault = (universe) => {
  const { random, machines, network } = universe;
  const loner = anyMachine(universe).name;
  const shape = random.pick(['isolated', 'mute', 'deaf', 'scattered']);
  for (const { name: from } of machines) {
    for (const { name: to } of machines) {
      const cut = {
        isolated: from === loner || to === loner,
        mute: from === loner,
        deaf: to === loner,
        scattered: random.chance(0.3),
      };
      if (cut[shape]) network.cut(from, to);
    }
  }
  return () => network.heal();
};

export const badNetwork: Fault = ({ random, network }) => {
  network.mishaps = {
    loss: random.between(0, 0.1),
    duplication: random.between(0, 0.2),
    delay: random.between(0, 0.1),
  };
  return () => network.heal();
};

export const slowDisk: Fault = (universe) => {
  const { disk } = anyMachine(universe);
  disk.slowdown = universe.random.pick([10, 100, 1000]);
  return () => {
    disk.slowdown = 1;
  };
};

/** Some of the disks are nearly full. */
export const fullDisks: Fault = ({ random, machines }) => {
  const full = machines.filter(() => random.chance(0.5));
  for (const machine of full) machine.setShortOfRoom(true);
  return () => {
    for (const machine of full) machine.setShortOfRoom(false);
  };
};

/** Clocks jump about, to the very edges of their bounds. */
export const clockError: Fault = ({ random, machines }) => {
  for (const machine of machines) machine.clockError = random.pick([-1, 1, random.between(-1, 1)]);
  return () => {};
};

export const ALL_FAULTS = [crash, crash, powerCut, pause, partition, partition, badNetwork, slowDisk, clockError];
