/** How the database is, by its own account. */
import type { GroupStatus } from '../../spanserver/api/status.js';
import { ROOT_GROUP } from '../../spanserver/tablet/commands.js';
import { block, type DatabaseView, type Decision, listOf, wait } from './decision.js';

const idsOf = (groups: readonly GroupStatus[]): string => listOf(groups.map(({ id }) => id));

function aliveIn({ status }: DatabaseView): Set<string> {
  return new Set(status.servers.filter(({ alive }) => alive).map(({ id }) => id));
}

/** Why some data cannot be read and written, if any cannot. */
export function outageIn(database: DatabaseView | undefined): Decision | undefined {
  if (!database) return wait('Unreachable', 'No spanserver answers.');
  const { groups } = database.status;
  const alive = aliveIn(database);
  const advice = 'Bring back the missing servers with their volumes. The operator never forces a recovery.';
  if (!groups.some(({ id }) => id === ROOT_GROUP)) {
    return block('QuorumLost', `No server that answers has a replica of the root group. ${advice}`);
  }
  const idle = groups.filter(({ serving }) => !serving);
  const lost = idle.filter(({ replicas }) => {
    const voters = replicas.filter(({ role, joining }) => role !== 'read-only' && !joining);
    return 2 * voters.filter(({ server }) => alive.has(server)).length <= voters.length;
  });
  if (lost.length > 0) return block('QuorumLost', `Groups ${idsOf(lost)} lack a majority of their voters. ${advice}`);
  return idle.length > 0 ? wait('NoLeader', `Groups ${idsOf(idle)} have no leader yet.`) : undefined;
}

/** An outage, or else a group with a replica on a server that is down. */
export function weaknessIn(database: DatabaseView | undefined): Decision | undefined {
  const outage = outageIn(database);
  if (outage || !database) return outage;
  const alive = aliveIn(database);
  const weak = database.status.groups.filter(({ replicas }) => replicas.some(({ server }) => !alive.has(server)));
  if (weak.length === 0) return undefined;
  return wait('UnderReplicated', `Groups ${idsOf(weak)} have a replica on a server that is down or was emptied.`);
}

/** For when a question that needs the root group has had no answer. */
export function silenceOf(database: DatabaseView | undefined): Decision {
  return outageIn(database) ?? wait('Unreachable', 'The root group does not answer.');
}
