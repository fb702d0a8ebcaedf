import type { Timestamp } from '../../timemaster/timestamp.js';
import type { GroupId } from '../paxos/configuration.js';
import type { Leader } from '../paxos/leader.js';
import type { Applier, ProposalHooks } from './applier.js';
import type { Collector } from './collector.js';
import { type Changes, type Command, encodeCommand } from './commands.js';
import type { TabletEnvironment } from './environment.js';
import { Lease } from './lease.js';
import type { LoadSamples } from './load-samples.js';
import { notServing } from './protocol.js';
import type { TabletState } from './tablet-state.js';

/** Beyond this much unchosen log, writers are told to come back. */
const MAX_UNCHOSEN_BYTES = 64 * 1024 * 1024;

/** The parts of a tablet that outlast its leaders. */
export interface TabletParts {
  readonly group: GroupId;
  readonly environment: TabletEnvironment;
  readonly state: TabletState;
  readonly applier: Applier;
  readonly collector: Collector;
  readonly load: LoadSamples;
  /** Has the replica's driver look for work. */
  wake(): void;
}

/** One ballot of leadership, from the moment that all earlier entries are applied. It is the only way into the log. */
export class Term {
  readonly lease: Lease;
  ended = false;
  handingOver = false;

  constructor(
    readonly tablet: TabletParts,
    readonly leader: Leader,
  ) {
    this.lease = new Lease(tablet.environment.time, leader, tablet.state.highestTimestamp);
  }

  /** Throws, with nothing done, unless a proposal would be taken now. */
  requireOpen(): void {
    if (this.ended || this.handingOver) throw notServing('The leader is changing.');
    if (this.leader.changingMembers) throw notServing("The group's members are changing.");
    if (this.leader.unchosenBytes > MAX_UNCHOSEN_BYTES) throw notServing('The group is overloaded with writes.');
  }

  /** Resolves once `command` is chosen and readable here. */
  propose(command: Command, onChosen?: () => void): Promise<void> {
    this.requireOpen();
    return this.whenApplied(this.leader.propose(encodeCommand(command)), { onChosen });
  }

  /** Like `propose`, and meanwhile reads at or after `timestamp` wait for it. */
  proposeChanges(command: Command & Changes, timestamp: Timestamp, onChosen?: () => void): Promise<void> {
    this.requireOpen();
    const index = this.leader.propose(encodeCommand(command));
    return this.whenApplied(index, { onChosen, onSettled: this.tablet.state.pending.add(command, timestamp) });
  }

  whenApplied(index: number, hooks?: ProposalHooks): Promise<void> {
    this.tablet.wake();
    return this.tablet.applier.whenApplied(index, this.leader.ballot, hooks);
  }
}
