/**
 * The paper's placement driver as a pure function: from what the universe is like to the next few moves.
 *
 * - It remembers nothing, so any driver can take over from any other at any step.
 * - A group is in one move at a time, and the more urgent kinds of move choose first.
 * - Given loads that do not change, its moves come to an end.
 */
import type { Obstacle, PolicyStatus } from '../../../spanserver/policy/driver-protocol.js';
import { balance } from './balance.js';
import { tendGroups } from './group-life.js';
import type { Move } from './moves.js';
import { bringSpansHome } from './ownership.js';
import { policyStatuses } from './policy-status.js';
import { obstaclesIn, repairGroups } from './repair.js';
import { type Activity, Round } from './round.js';
import { shapeSpans } from './span-shape.js';
import { spreadSpans } from './spread.js';
import type { PlannerSettings, View } from './view.js';

export interface Plan {
  readonly moves: readonly Move[];
  readonly obstacles: readonly Obstacle[];
  /** By the policy's revision. */
  readonly statuses: ReadonlyMap<number, PolicyStatus>;
}

const BY_URGENCY = [repairGroups, tendGroups, bringSpansHome, shapeSpans, spreadSpans, balance];

export function plan(view: View, activity: Activity, settings: PlannerSettings): Plan {
  const round = new Round(view, activity, settings);
  const statuses = policyStatuses(round);
  for (const stage of BY_URGENCY) stage(round);
  return { moves: round.moves, obstacles: obstaclesIn(round), statuses };
}
