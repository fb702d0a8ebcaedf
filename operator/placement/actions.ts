/** Carries out one action. Any of them can be cut short at any point, and the next plan picks up what it left. */
import type { GatewayNode } from '../../spanserver/gateway-node.js';
import type { GroupId } from '../../spanserver/paxos/configuration.js';
import { SHUNS_LEADERSHIP } from '../../spanserver/policy/driver-protocol.js';
import { databaseOfPolicy, POLICIES, type Policy } from '../../spanserver/policy/policies.js';
import type { Cancellation } from '../../spanserver/runtime/cancellation.js';
import { sleep } from '../../spanserver/runtime/runtime.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { requireTime } from '../../spanserver/runtime/time-waits.js';
import { CHANGE_MEMBERS, DISMISS, FOUND_GROUP, HAND_OVER, RETIRE_GROUP } from '../../spanserver/tablet/protocol.js';
import { movedir } from '../../spanserver/transaction/movedir.js';
import type { ReadWriteTransaction } from '../../spanserver/transaction/read-write-transaction.js';
import { redraw } from '../../spanserver/transaction/spans.js';
import {
  outdated,
  recordActive,
  recordFounding,
  recordPlacement,
  recordRetiring,
  strikeGroup,
} from './group-records.js';
import type { Action, Seat } from './planner/moves.js';

const ELECTION_POLL_MS = 50;
const ELECTION_PATIENCE_MS = 3000;

export interface ActionContext {
  readonly node: GatewayNode;
  readonly cancellation: Cancellation;
  /** The revisions of the policies that the action was planned under. */
  readonly revisions: ReadonlySet<number>;
  onProgress(copiedBytes: number): void;
}

export async function carryOut(action: Action, context: ActionContext): Promise<void> {
  const { node, cancellation } = context;
  const { router, peers, transactions } = node;
  const inRoot = async <T>(body: (transaction: ReadWriteTransaction) => Promise<T>): Promise<T> =>
    (await transactions.run(undefined, body, { cancellation })).result;
  switch (action.kind) {
    case 'change-members': {
      const { group, change, expected } = action;
      return router.callLeader(CHANGE_MEMBERS, { group, change, expected }, cancellation);
    }
    case 'hand-over':
      if (await peers.call(action.to, SHUNS_LEADERSHIP, {}, cancellation))
        throw outdated(`${action.to} cannot lead now`);
      await router.callLeader(HAND_OVER, { group: action.group, to: action.to }, cancellation);
      return awaitLeader(action.group, context);
    case 'dismiss-stray':
      return router.callLeader(DISMISS, { group: action.group, stray: action.stray }, cancellation);
    case 'found-group':
      return found(
        await inRoot((root) => recordFounding(root, action.founders, action.reservation)),
        action.founders,
        context,
      );
    case 'resume-founding':
      return found(action.group, action.founders, context);
    case 'activate-group':
      return inRoot((root) => recordActive(root, action.group));
    case 'adopt-placement':
      return inRoot(async (root) => {
        await requireSamePolicies(root, context, () => true);
        await recordPlacement(root, action.group, action.reservation);
      });
    case 'retire-group':
      return inRoot((root) => recordRetiring(root, action.group, requireTime(node.time).latest));
    case 'disband-group':
      return inRoot((root) => strikeGroup(root, action.group, action.phase));
    case 'erase-leftover':
      return peers.call(action.server, RETIRE_GROUP, { group: action.group }, cancellation);
    case 'move-span':
      return moveSpan(action, context);
    case 'cut-span':
    case 'join-spans':
      return inRoot((root) => redraw(root, { ...action.range, group: action.span.group }, action.span.group));
  }
}

function moveSpan(
  { span, range, target }: Extract<Action, { kind: 'move-span' }>,
  context: ActionContext,
): Promise<void> {
  const { node, cancellation, onProgress } = context;
  const guard = (flip: ReadWriteTransaction): Promise<void> =>
    requireSamePolicies(flip, context, (policy) => databaseOfPolicy(policy) === span.database);
  const move = { databaseName: span.database, range, source: span.group, target };
  return movedir(node, node.transactions, move, { cancellation, onProgress, guard });
}

/** A policy that has been applied since the plan was made may want the rows elsewhere. */
async function requireSamePolicies(
  transaction: ReadWriteTransaction,
  { revisions }: ActionContext,
  matters: (policy: Policy) => boolean,
): Promise<void> {
  for (const policy of (await POLICIES.list(transaction, '', { intent: 'check' })).values()) {
    if (matters(policy) && !revisions.has(policy.revision)) throw outdated(`Directory ${policy.name} has changed`);
  }
}

async function found(group: GroupId, founders: readonly Seat[], context: ActionContext): Promise<void> {
  const { node, cancellation } = context;
  // A founder that is missed now is caught up by the others' leader.
  await Promise.allSettled(
    founders.map(({ server }) => node.peers.call(server, FOUND_GROUP, { group, founders }, cancellation)),
  );
  await awaitLeader(group, context);
}

async function awaitLeader(group: GroupId, { node: { router, runtime }, cancellation }: ActionContext): Promise<void> {
  const untilMs = runtime.monotonicMs() + ELECTION_PATIENCE_MS;
  while (!(await router.describe(group))?.leading?.serving) {
    if (runtime.monotonicMs() > untilMs)
      throw new StatusError('UNAVAILABLE', `Group ${group} has not elected a leader.`);
    await sleep(runtime, ELECTION_POLL_MS, cancellation);
  }
}
