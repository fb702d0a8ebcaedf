import { EPOCH } from '../../timemaster/timestamp.js';
import {
  type Address,
  canLead,
  type Member,
  type MemberChange,
  memberOn,
  type ServerId,
  sameMembers,
} from '../paxos/configuration.js';
import type { Paxos } from '../paxos/paxos.js';
import type { Signal } from '../runtime/concurrency.js';
import { StatusError } from '../runtime/status.js';
import { Exporter } from './movedir/exporter.js';
import { Importer } from './movedir/importer.js';
import type { Term } from './term.js';
import { Admission } from './transactions/admission.js';
import { Coordinator } from './transactions/coordinator.js';
import { LockManager } from './transactions/lock-manager.js';
import { Participant } from './transactions/participant.js';

/** How long writes are held up for a successor before the leader carries on itself. */
const HANDOVER_PATIENCE_MS = 500;

/** All that a replica keeps only while it leads: the paper's lock table and transaction manager, and moves. */
export class Leadership {
  readonly locks: LockManager;
  readonly participant: Participant;
  readonly coordinator: Coordinator;
  readonly importer: Importer;
  readonly exporter: Exporter;

  constructor(
    readonly term: Term,
    private readonly paxos: Paxos,
    private readonly progress: Signal,
  ) {
    const { state, group, environment } = term.tablet;
    const { room } = environment;
    this.locks = new LockManager(term, (id) => this.participant.askCoordinator(id));
    this.importer = new Importer(term, {
      isFlipping: (range) => state.pending.blocks([range], EPOCH),
      requireRoom: () => room.requireAt(group, paxos.log.configuration.members),
    });
    this.exporter = new Exporter(term, this.locks);
    const admission = new Admission(term, this.locks, {
      isImporting: (move) => this.importer.has(move),
      requireRoom: () => room.requireForWrites(group, paxos.log.configuration),
    });
    this.participant = new Participant(term, this.locks, admission);
    this.coordinator = new Coordinator(term, this.locks, admission);
    for (const prepared of state.prepared.values()) this.locks.restore(prepared);
  }

  get caughtUp(): ServerId[] {
    const { members } = this.paxos.log.configuration;
    return members.filter((member) => this.term.leader.isCaughtUp(member)).map(({ server }) => server);
  }

  tick(): void {
    this.locks.tick();
    this.coordinator.tick();
    this.importer.tick();
    this.exporter.tick();
  }

  changeMembers(change: MemberChange, expected: readonly Member[] | undefined): Promise<void> {
    const { lease, leader } = this.term;
    this.term.requireOpen();
    // The present members must have voted for all the time that this leader has used.
    lease.next(lease.require().latest);
    const outdated = expected && !sameMembers(expected, this.paxos.log.configuration.members);
    const objection = outdated ? 'the members have changed' : leader.objectionTo(change);
    if (objection)
      throw new StatusError('FAILED_PRECONDITION', `Cannot ${change.kind} ${change.server}: ${objection}.`);
    return this.term.whenApplied(leader.changeMembers(change));
  }

  /** Answers as if `stray` had asked for votes, which a replica that has been removed is told. */
  dismiss(stray: Address): void {
    this.paxos.receive(stray, { kind: 'probe', chosen: 0 });
    this.term.tablet.wake();
  }

  /** Stops proposing, lets what is in flight finish, and gives the rest of the lease to `to` or any fit voter. */
  async handOver(to: ServerId | undefined): Promise<void> {
    const { term, paxos } = this;
    const { runtime } = term.tablet.environment;
    if (to === paxos.self.server) return;
    const couldSucceed = (server: ServerId): boolean =>
      server !== paxos.self.server && canLead(memberOn(paxos.log.configuration, server));
    const candidates = this.caughtUp.filter((server) => couldSucceed(server) && (to ?? server) === server);
    if (candidates.length === 0) throw new StatusError('FAILED_PRECONDITION', 'No caught-up voter can take over.');

    term.requireOpen();
    await this.locks.drain();
    term.requireOpen();
    term.handingOver = true;
    for (const untilMs = runtime.monotonicMs() + HANDOVER_PATIENCE_MS; runtime.monotonicMs() < untilMs; ) {
      if (paxos.leader !== term.leader) return;
      const successor = candidates.find((server) => term.leader.canHandOverTo(server));
      if (successor) {
        paxos.handOver(successor, term.lease.earliestEnd());
        return term.tablet.wake();
      }
      await this.progress.wait();
    }
    term.handingOver = false;
    throw new StatusError('FAILED_PRECONDITION', 'No voter caught up in time to take over.');
  }

  /** Hands over to a voter whose disk has room, if one is caught up. */
  async giveWay(): Promise<void> {
    const { room } = this.term.tablet.environment;
    const { configuration } = this.paxos.log;
    const successor = this.caughtUp.find((server) => room.isAt(server) && canLead(memberOn(configuration, server)));
    if (successor !== undefined) await this.handOver(successor);
  }

  end(): void {
    this.term.ended = true;
    this.locks.close();
    this.participant.close();
    this.exporter.close();
  }
}
