/** Connects the group protocol to the replicas of this server. */
import type { GroupId } from '../paxos/configuration.js';
import type { Cancellation } from '../runtime/cancellation.js';
import type { Method } from '../runtime/rpc.js';
import { DamageError } from '../storage/engine.js';
import { digestPiece } from './integrity/digest.js';
import type { Leadership } from './leadership.js';
import * as protocol from './protocol.js';
import type { ReplicaSet } from './replication/replica-set.js';
import { surveySpan } from './survey.js';
import type { Tablet } from './tablet.js';

export function serveGroups(replicas: ReplicaSet): void {
  const { rpc, runtime } = replicas.environment;

  function tabletOf(group: GroupId): Tablet {
    const replica = replicas.get(group);
    if (replica?.tablet) return replica.tablet;
    throw protocol.notServing(`The server has no data of group ${group}.`, replica?.paxos.leaderServer);
  }

  function atLeader<Request extends { group: GroupId }, Response>(
    method: Method<Request, Response>,
    handler: (leadership: Leadership, request: Request, cancellation: Cancellation) => Response | Promise<Response>,
  ): void {
    rpc.handle(method, (request, call) =>
      handler(tabletOf(request.group).requireLeadership(), request, call.cancellation),
    );
  }

  rpc.handle(protocol.READ, (request, call) => tabletOf(request.group).reader.read(request, call.cancellation));
  rpc.handle(protocol.PROMISE, ({ group, timestamp }, call) => tabletOf(group).promise(timestamp, call.cancellation));

  atLeader(protocol.LOCKED_READ, ({ participant }, request, cancellation) => participant.read(request, cancellation));
  atLeader(protocol.PREPARE, ({ participant }, request, cancellation) => participant.prepare(request, cancellation));
  atLeader(protocol.RESOLVE, ({ participant }, { id, timestamp }) => participant.resolve(id, timestamp));
  atLeader(protocol.COMMIT, ({ coordinator }, request, cancellation) => coordinator.commit(request, cancellation));
  atLeader(protocol.DECIDE, ({ coordinator }, { id }) => coordinator.decide(id));
  atLeader(protocol.RELEASE, ({ locks }, { id }) => locks.releaseIfActive(id));
  atLeader(protocol.KEEP_ALIVE, ({ locks }, { ids }) => locks.keepAlive(ids));

  atLeader(protocol.BEGIN_IMPORT, ({ importer }, { move, range }) => importer.begin(move, range));
  atLeader(protocol.IMPORT, ({ importer }, { move, versions }) => importer.add(move, versions));
  atLeader(protocol.ABANDON_IMPORT, ({ importer }, { move }) => importer.abandon(move));
  atLeader(protocol.BEGIN_EXPORT, ({ exporter }, request) => exporter.begin(request));
  atLeader(protocol.EXPORT, ({ exporter }, { move }) => exporter.advance(move));
  atLeader(protocol.FINISH_EXPORT, ({ exporter }, request, cancellation) => exporter.finish(request, cancellation));
  atLeader(protocol.SURVEY, async ({ term: { tablet } }, { ranges }) => {
    const surveys: protocol.SpanSurvey[] = [];
    for (const range of ranges) surveys.push(await surveySpan(tablet.state.versions, tablet.load, range));
    return surveys;
  });

  atLeader(protocol.CHANGE_MEMBERS, (leadership, { change, expected }) => leadership.changeMembers(change, expected));
  atLeader(protocol.DISMISS, (leadership, { stray }) => leadership.dismiss(stray));
  atLeader(protocol.HAND_OVER, (leadership, { to }) => leadership.handOver(to));
  rpc.handle(protocol.DIGEST, (request) => digestPiece(tabletOf(request.group), request));
  rpc.handle(protocol.CONDEMN, ({ group }) =>
    runtime.crash(new DamageError(`Its rows of group ${group} differ from those of most replicas.`)),
  );
  rpc.handle(protocol.FOUND_GROUP, ({ group, founders }) => replicas.found(group, founders));
  rpc.handle(protocol.RETIRE_GROUP, ({ group }) => replicas.retire(group));
  rpc.handle(protocol.REPORT, ({ group }) => {
    const asked = group === undefined ? replicas.all() : [replicas.get(group)];
    return asked.flatMap((replica) => replica?.report() ?? []);
  });
}
