/**
 * The client's side of commit (the paper's section 4.2.1): prepare everywhere but at the coordinator, then ask it to
 * decide. It says ABORTED only when the transaction provably did not commit and cannot.
 */
import { earliestOf, latestOf, type Timestamp } from '../../timemaster/timestamp.js';
import type { GroupId } from '../paxos/configuration.js';
import type { Cancellation } from '../runtime/cancellation.js';
import { inBackground } from '../runtime/concurrency.js';
import { present } from '../runtime/invariant.js';
import { hasCode, hasDetail, StatusError } from '../runtime/status.js';
import { aborted, COMMIT, type Outcome, PREPARE, RESOLVE, type Vote } from '../tablet/protocol.js';
import type { CommitPlan } from './commit-plan.js';
import type { Gateway } from './gateway.js';

export async function commitAcrossGroups(
  gateway: Gateway,
  plan: CommitPlan,
  cancellation?: Cancellation,
): Promise<Timestamp> {
  const { router, runtime } = gateway;
  const { coordinator, shares } = plan;
  const participants = [...shares.keys()].filter((group) => group !== coordinator);
  const abandon = (error: unknown): unknown => {
    if (participants.length > 0) inBackground(runtime, settle(gateway, plan, participants));
    return hasDetail(error, 'wrong-group')
      ? new StatusError('ABORTED', aborted('its rows have moved').message, error.detail)
      : error;
  };

  let votes: Vote[];
  try {
    const prepare = (group: GroupId): Promise<Vote> =>
      router.callLeader(PREPARE, { group, coordinator, ...present(shares.get(group), 'share') }, cancellation);
    votes = participants.length === 0 ? [] : await Promise.all(participants.map(prepare));
  } catch (error) {
    // Nobody else sends the commit, so it can never happen.
    throw abandon(hasCode(error, 'UNAVAILABLE') && !hasDetail(error, 'wrong-group') ? aborted(reasonOf(error)) : error);
  }

  const share = present(shares.get(coordinator), "coordinator's share");
  const notBefore = latestOf(share.notBefore, ...votes.map(({ timestamp }) => timestamp));
  const before = earliestOf(...votes.map((vote) => vote.before));
  try {
    return await router.callLeader(
      COMMIT,
      { group: coordinator, participants, before, ...share, notBefore },
      cancellation,
    );
  } catch (error) {
    if (hasCode(error, 'ABORTED') || hasDetail(error, 'wrong-group') || hasDetail(error, 'wrong-replica'))
      throw abandon(error);
    const settled = settle(gateway, plan, participants);
    const outcome = await (cancellation?.race(settled) ?? settled).catch((cause: unknown) => {
      throw cancellation?.error ?? inDoubt(cause);
    });
    if (outcome.kind === 'aborted' && !hasCode(error, 'UNAVAILABLE')) throw error;
    return timestampOfOutcome(outcome);
  }
}

/** The answer to a Commit, given its coordinator's decision. */
export function timestampOfOutcome(outcome: Outcome): Timestamp {
  if (outcome.kind === 'committed') return outcome.timestamp;
  if (outcome.kind === 'aborted') throw aborted('its server or the leader of its rows changed');
  throw new StatusError('UNKNOWN', 'The transaction began too long ago for its outcome to be known.');
}

/** Gets the coordinator's decision. It announces a commit itself; an abort is passed on from here, to save waiting. */
async function settle(
  { router, runtime }: Gateway,
  { id, coordinator }: CommitPlan,
  participants: GroupId[],
): Promise<Outcome> {
  const outcome = await router.decide(coordinator, id);
  if (outcome.kind === 'aborted') {
    for (const group of participants) inBackground(runtime, router.callLeader(RESOLVE, { group, id, timestamp: null }));
  }
  return outcome;
}

const reasonOf = (error: StatusError): string =>
  error.message.replace(/\.$/, '').replace(/^./, (first) => first.toLowerCase());

function inDoubt(cause: unknown): unknown {
  if (!(cause instanceof StatusError)) return cause;
  return new StatusError('UNAVAILABLE', `The outcome of the commit is not known yet. ${cause.message}`, {
    kind: 'no-answer',
  });
}
