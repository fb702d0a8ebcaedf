import type { Locator } from '../location/locator.js';
import type { GroupId } from '../paxos/configuration.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { present } from '../runtime/invariant.js';
import { footprintOf, type Write } from '../storage/write.js';
import { type Directive, ROOT_GROUP, type TransactionId } from '../tablet/commands.js';
import type { LockToken, Work } from '../tablet/protocol.js';
import { rangesByGroup } from './routed-reads.js';

export interface WholeTransaction extends Omit<Work, 'token' | 'directives'> {
  readonly directives: ReadonlyMap<GroupId, readonly Directive[]>;
  readonly tokens: ReadonlyMap<GroupId, LockToken | undefined>;
}

export interface CommitPlan {
  readonly id: TransactionId;
  readonly coordinator: GroupId;
  /** The coordinator has a share too, if only an empty one. */
  readonly shares: ReadonlyMap<GroupId, Work>;
}

/** Divides a transaction among the groups that it wrote to or read from. A group that was only read from prepares too. */
export async function planCommit(
  locator: Locator,
  { id, age, notBefore, schema, writes, unchanged, directives, tokens }: WholeTransaction,
  namedCoordinator: GroupId | undefined,
  cancellation: Cancellation | undefined,
): Promise<CommitPlan> {
  const written = await writesByGroup(locator, writes, cancellation);
  const validated = rangesByGroup(unchanged ? await locator.split(unchanged.ranges, cancellation) : []);
  const locked = [...tokens.keys()].filter((group) => tokens.get(group) !== undefined);
  const involved = new Set([...written.keys(), ...locked, ...validated.keys(), ...directives.keys()]);
  const [coordinator = ROOT_GROUP] = namedCoordinator === undefined ? involved : [namedCoordinator];

  const shares = new Map<GroupId, Work>();
  for (const group of new Set([coordinator, ...involved])) {
    const ranges = validated.get(group);
    shares.set(group, {
      id,
      age,
      notBefore,
      token: tokens.get(group),
      // A coordinator that was named before any key was known may hold nothing of the database.
      schema: involved.has(group) ? schema : undefined,
      writes: written.get(group) ?? [],
      directives: directives.get(group) ?? [],
      unchanged: unchanged && ranges && { since: unchanged.since, ranges },
    });
  }
  return { id, coordinator, shares };
}

async function writesByGroup(
  locator: Locator,
  writes: readonly Write[],
  cancellation: Cancellation | undefined,
): Promise<Map<GroupId, Write[]>> {
  const groups = new Map<GroupId, Write[]>();
  const add = (group: GroupId, write: Write): void => {
    const share = groups.get(group);
    if (share) share.push(write);
    else groups.set(group, [write]);
  };
  for (const write of writes) {
    const pieces = await locator.split([footprintOf(write)], cancellation);
    const { stamps } = write;
    if (!stamps?.inKey) add(present(pieces[0], "key's span").group, write);
    else for (const [group, within] of rangesByGroup(pieces)) add(group, { ...write, stamps: { ...stamps, within } });
  }
  return groups;
}
