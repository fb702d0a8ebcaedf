/** What an administrator or the placement driver might do at any moment. Any of it may fail; none of it may hurt. */

import type { Spanserver } from '../../spanserver/spanserver.js';
import { encodeKeyPart, encodeUint32, TREE_PREFIX_LENGTH } from '../../spanserver/storage/key-encoding.js';
import { intersect } from '../../spanserver/storage/key-range.js';
import { CHANGE_MEMBERS, HAND_OVER } from '../../spanserver/tablet/protocol.js';
import { movedir } from '../../spanserver/transaction/movedir.js';
import { readSpans } from '../../spanserver/transaction/spans.js';
import { DATABASE, requireFound } from './client.js';
import type { SimulatedUniverse } from './universe.js';

export type Chore = (server: Spanserver, universe: SimulatedUniverse) => Promise<unknown>;

const anyGroup = ({ random, options }: SimulatedUniverse) => random.below(options.dataGroups + 1);

export const handOver: Chore = ({ router }, universe) => router.callLeader(HAND_OVER, { group: anyGroup(universe) });

export const changeSchema: Chore = async ({ catalog }, universe) => {
  const database = requireFound(await catalog.latest(DATABASE), universe);
  await catalog.alter(database, database);
};

/** Adds a replica of any role where there is none, and otherwise removes one, down to two full voters. */
export const changeMembers: Chore = async ({ router, peers }, universe) => {
  const { random, scheduler } = universe;
  const group = anyGroup(universe);
  const members = (await router.describe(group))?.members ?? [];
  const change = (request) => router.callLeader(CHANGE_MEMBERS, { group, change: request });
  const server = random.pick(peers.alive).id;
  const member = members.find((candidate) => candidate.server === server);
  const otherVoters = members.filter((other) => other !== member && other.role === 'voter' && !other.joining);
  if (member && !member.joining) return otherVoters.length >= 2 && change({ kind: 'remove', server });
  if (!member) await change({ kind: 'add', server, role: random.pick(['voter', 'voter', 'witness', 'read-only']) });
  await scheduler.sleep(random.between(0, 600));
  return change({ kind: 'promote', server });
};

export const moveRows: Chore = async (server, universe) => {
  const { random, options } = universe;
  const { database } = requireFound(await server.catalog.cached(DATABASE), universe);
  const spans = await readSpans(server.transactions.snapshot(undefined), encodeUint32(database));
  const span = requireFound(random.pick(spans), universe);
  const cut = span.start.slice(0, TREE_PREFIX_LENGTH) + encodeKeyPart(BigInt(random.below(12)));
  const range =
    intersect(span, random.pick([span, { start: span.start, end: cut }, { start: cut, end: span.end }])) ?? span;
  const target = 1 + ((span.group + random.below(options.dataGroups - 1)) % options.dataGroups);
  await movedir(server, server.transactions, { databaseName: DATABASE, range, source: span.group, target });
};

export const ALL_CHORES = [handOver, changeSchema, changeMembers, changeMembers, moveRows, moveRows];
