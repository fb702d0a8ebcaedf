import type { Random } from '../simulation/random.js';
import { shuffled } from './chance.js';
import { clockBeyondBound, clockError } from './faults/clocks.js';
import { wipe } from './faults/disks.js';
import { killAll } from './faults/processes.js';
import { PASSING_FAULTS } from './nemesis.js';
import type { Phase } from './phase.js';
import { bank } from './workloads/bank.js';
import { listAppend } from './workloads/list-append.js';
import { realTimeOrder } from './workloads/real-time-order.js';
import { registers } from './workloads/registers.js';

const DISK_FAULTS = [wipe];

/** A store keeps its time mode for life, so each phase has a universe of its own. Between them they inject every fault. */
export function planPhases(random: Random): Phase[] {
  const dealt = [...shuffled(random, PASSING_FAULTS), ...shuffled(random, DISK_FAULTS)];
  const hand = (player: number) =>
    shuffled(
      random,
      dealt.filter((_, i) => i % 2 === player),
    );
  const optional = [...PASSING_FAULTS, ...PASSING_FAULTS, ...PASSING_FAULTS, ...DISK_FAULTS, killAll];
  const strict = { trustClocks: true, workloads: [bank, listAppend, realTimeOrder, registers], share: 0.4 };
  return [
    { ...strict, name: 'cluster-time', time: 'cluster', required: hand(0), optional },
    {
      ...strict,
      name: 'reference-time',
      time: 'reference',
      required: [clockError, ...hand(1)],
      optional: [...optional, clockError, clockError],
    },
    {
      name: 'bad-clocks',
      time: 'reference',
      trustClocks: false,
      workloads: [bank, listAppend, realTimeOrder],
      share: 0.2,
      required: [clockBeyondBound, random.pick(PASSING_FAULTS)],
      optional: [...PASSING_FAULTS, clockBeyondBound, wipe],
    },
  ];
}
