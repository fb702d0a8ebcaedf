import type { Random } from '../simulation/random.js';
import { shuffled } from './chance.js';
import { clockBeyondBound, clockError } from './faults/clocks.js';
import { FULL_DISKS } from './faults/full-disks.js';
import { LOST_STORES } from './faults/lost-stores.js';
import { oneWayPartition, partition } from './faults/partitions.js';
import { kill, killAll, pause } from './faults/processes.js';
import type { Fault } from './faults/scene.js';
import type { Phase } from './phase.js';
import { bank } from './workloads/bank.js';
import { listAppend } from './workloads/list-append.js';
import { realTimeOrder } from './workloads/real-time-order.js';
import { registers } from './workloads/registers.js';

/** These lose no data, so one can join any other fault. Two lost disks could be the end of a group. */
const PASSING_FAULTS = [kill, pause, partition, oneWayPartition];
const DISK_FAULTS = [...FULL_DISKS, ...LOST_STORES];
const DECK = [...PASSING_FAULTS, ...PASSING_FAULTS, ...PASSING_FAULTS, ...DISK_FAULTS, killAll];

/** `first` in order, each joined by another passing fault. Then draws from the deck and `extra`, often in pairs. */
function roundsOf(random: Random, first: Fault[], extra: Fault[]): Pick<Phase, 'required' | 'draw'> {
  const companions = shuffled(random, PASSING_FAULTS);
  return {
    required: first.map((fault, i) => [fault, companions[i % companions.length]]),
    draw(random) {
      const fault = random.pick([...DECK, ...extra]);
      return fault !== killAll && random.chance(0.4) ? [fault, random.pick(PASSING_FAULTS)] : [fault];
    },
  };
}

/** A store keeps its time mode for life, so each phase has a universe of its own. Together they inject every fault. */
export function planPhases(random: Random): Phase[] {
  const diskFaults = shuffled(random, DISK_FAULTS);
  const strict = { trustClocks: true, workloads: [bank, listAppend, realTimeOrder, registers], share: 0.4 };
  return [
    {
      ...strict,
      name: 'cluster-time',
      time: 'cluster',
      ...roundsOf(random, diskFaults.slice(0, PASSING_FAULTS.length), []),
    },
    {
      ...strict,
      name: 'reference-time',
      time: 'reference',
      ...roundsOf(random, [clockError, ...diskFaults.slice(PASSING_FAULTS.length)], [clockError, clockError]),
    },
    {
      name: 'bad-clocks',
      time: 'reference',
      trustClocks: false,
      workloads: [bank, listAppend, realTimeOrder],
      share: 0.2,
      ...roundsOf(random, [clockBeyondBound], [clockBeyondBound, clockBeyondBound, clockBeyondBound]),
    },
  ];
}
