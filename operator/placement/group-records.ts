/** Changes to the root's records of groups. Each checks its premise under a lock, since a plan may be old. */
import type { GroupId } from '../../spanserver/paxos/configuration.js';
import { GROUP_PLACEMENTS } from '../../spanserver/policy/policies.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import type { Writer } from '../../spanserver/transaction/access.js';
import { GROUPS, type GroupPhase, type GroupRecord, readSpans } from '../../spanserver/transaction/spans.js';
import { nextNumber } from '../../spanserver/transaction/system-table.js';
import type { Timestamp } from '../../timemaster/timestamp.js';
import type { Reservation, Seat } from './planner/moves.js';

export const outdated = (what: string): StatusError =>
  new StatusError('FAILED_PRECONDITION', `The plan is out of date: ${what}.`);

async function lockGroup(writer: Writer, id: GroupId, phase: GroupPhase['kind']): Promise<GroupRecord> {
  const record = await GROUPS.get(writer, String(id), { intent: 'update' });
  if (record?.phase.kind !== phase) throw outdated(`group ${id} is not ${phase}`);
  return record;
}

/** Ids are never reused. The series starts above the groups of the bootstrap, so it must start before any is struck. */
function nextGroupId(writer: Writer): Promise<GroupId> {
  return nextNumber(writer, 'groups', async () => {
    const groups = [...(await GROUPS.list(writer, '', { intent: 'check' })).values()];
    return 1 + groups.reduce((highest, { id }) => Math.max(highest, id), 0);
  });
}

export async function recordFounding(
  writer: Writer,
  founders: readonly Seat[],
  reservation: Reservation | undefined,
): Promise<GroupId> {
  const id = await nextGroupId(writer);
  GROUPS.put(writer, String(id), { id, phase: { kind: 'founding', founders }, policy: reservation?.policy });
  if (reservation) GROUP_PLACEMENTS.put(writer, String(id), reservation.placement);
  return id;
}

export async function recordActive(writer: Writer, id: GroupId): Promise<void> {
  GROUPS.put(writer, String(id), { ...(await lockGroup(writer, id, 'founding')), phase: { kind: 'active' } });
}

export async function recordPlacement(writer: Writer, id: GroupId, { placement }: Reservation): Promise<void> {
  await lockGroup(writer, id, 'active');
  GROUP_PLACEMENTS.put(writer, String(id), placement);
}

/** It holds no rows any more, so it is no longer kept to its policy's zones. */
export async function recordRetiring(writer: Writer, id: GroupId, since: Timestamp): Promise<void> {
  await lockGroup(writer, id, 'active');
  const spans = await readSpans(writer, '', { intent: 'check' });
  if (spans.some(({ group }) => group === id)) throw outdated(`group ${id} has been given a span`);
  GROUPS.put(writer, String(id), { id, phase: { kind: 'retiring', since } });
  GROUP_PLACEMENTS.delete(writer, String(id));
}

export async function strikeGroup(writer: Writer, id: GroupId, phase: GroupPhase['kind']): Promise<void> {
  await nextGroupId(writer);
  await lockGroup(writer, id, phase);
  GROUPS.delete(writer, String(id));
  GROUP_PLACEMENTS.delete(writer, String(id));
}
