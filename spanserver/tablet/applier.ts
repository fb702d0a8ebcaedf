import type { Ballot } from '../paxos/log.js';
import type { Paxos } from '../paxos/paxos.js';
import { ChurningMap } from '../runtime/churning.js';
import { KeyedMutex } from '../runtime/concurrency.js';
import type { Runtime, Timer } from '../runtime/runtime.js';
import { StatusError } from '../runtime/status.js';
import type { Version } from '../storage/versions.js';
import { decodeCommand } from './commands.js';
import { Batch, type TabletState } from './tablet-state.js';

const MAX_BATCH_BYTES = 2 * 1024 * 1024;
/**
 * Entries that nobody waits for gather this long, or up to this size: one write for many is far cheaper. A leader holds
 * their locks meanwhile, so it waits less.
 */
const GATHER = { leaderMs: 20, followerMs: 100, bytes: 256 * 1024 };
/** Where one request has had to wait, others soon will. */
const HURRY_MS = 100;

interface Proposal {
  readonly ballot: Ballot;
  readonly onChosen: (() => void) | undefined;
  settle(applied: boolean): void;
}

export interface ProposalHooks {
  /** It will be applied, here and everywhere. A proposer that asks for this is in no hurry for the rest. */
  readonly onChosen?: (() => void) | undefined;
  /** Runs whatever its fate, before anybody is woken. */
  readonly onSettled?: () => void;
}

const inDoubt = (): StatusError =>
  new StatusError('UNAVAILABLE', 'The leader changed during the request.', { kind: 'no-answer' });

/** Applies chosen entries in order, a batch at a time, and tells those who proposed them. */
export class Applier {
  private readonly proposals = new ChurningMap<number, Proposal>();
  private readonly turns = new KeyedMutex<'state'>();
  private target = 0;
  private gathering: Timer | undefined;
  private hurriedUntilMs = 0;
  private running = false;
  private stopped = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly paxos: Paxos,
    private readonly state: TabletState,
    private readonly onStored: (versions: readonly Version[]) => void,
  ) {}

  /** The caller has queued the entries up to `chosen` for the store, so the applied index cannot get there first. */
  catchUp(chosen = this.target): void {
    if (chosen > this.target && this.proposals.size > 0) this.reportChosen(chosen);
    this.target = chosen;
    if (this.running || this.stopped || this.state.applied >= chosen) return;
    const gatherMs = this.paxos.leader ? GATHER.leaderMs : GATHER.followerMs;
    if (this.isUrgent) this.start();
    else this.gathering ??= this.runtime.after(gatherMs, () => this.start());
  }

  /** Somebody is waiting for what is chosen, or is about to be. */
  hurry(): void {
    this.hurriedUntilMs = this.runtime.monotonicMs() + HURRY_MS;
    this.catchUp();
  }

  /** Runs `task` between batches, when the store and memory agree. */
  exclusively<T>(task: () => Promise<T>): Promise<T> {
    return this.turns.run('state', () => (this.stopped ? Promise.reject(inDoubt()) : task()));
  }

  /** Resolves once the entry proposed at `index` is readable, and fails if its fate is unknown here. */
  whenApplied(index: number, ballot: Ballot, { onChosen, onSettled }: ProposalHooks = {}): Promise<void> {
    if (!onChosen) this.hurry();
    return new Promise((resolve, reject) => {
      const settle = (applied: boolean): void => {
        this.proposals.delete(index);
        onSettled?.();
        if (applied) resolve();
        else reject(inDoubt());
      };
      this.proposals.set(index, { ballot, onChosen, settle });
    });
  }

  abandonProposalsAfter(index: number): void {
    for (const [proposed, { settle }] of this.proposals) if (proposed > index) settle(false);
  }

  /** Resolves when nothing more will be written. */
  stop(): Promise<void> {
    this.stopped = true;
    this.gathering?.cancel();
    this.abandonProposalsAfter(0);
    return this.turns.run('state', async () => {});
  }

  private get isUrgent(): boolean {
    const { paxos, state } = this;
    return (
      this.runtime.monotonicMs() < this.hurriedUntilMs ||
      state.applied < (paxos.leader?.firstIndex ?? 0) ||
      paxos.log.bytesBetween(state.applied, this.target) > GATHER.bytes
    );
  }

  private start(): void {
    this.gathering?.cancel();
    this.gathering = undefined;
    this.running = true;
    this.exclusively(() => this.applyBatch()).then(
      () => {
        this.running = false;
        this.catchUp();
      },
      (error: unknown) => this.stopped || this.runtime.crash(error),
    );
  }

  private reportChosen(chosen: number): void {
    for (let index = Math.max(this.target, this.state.applied) + 1; index <= chosen; index++) {
      const proposal = this.proposals.get(index);
      if (proposal?.ballot === this.paxos.log.entryAt(index).ballot) proposal.onChosen?.();
    }
  }

  private async applyBatch(): Promise<void> {
    const first = this.state.applied + 1;
    const batch = new Batch();
    const ballots: Ballot[] = [];
    for (const entry of this.paxos.log.slice(first, this.target, MAX_BATCH_BYTES)) {
      const command = entry.command && decodeCommand(entry.command);
      // A purge works from what is in the store, so it shares its batch with nothing.
      if (batch.erase || (command?.kind === 'purge' && ballots.length > 0)) break;
      if (command) this.state.apply(command, batch);
      ballots.push(entry.ballot);
    }
    await this.state.storeBatch(batch, first + ballots.length - 1);
    this.onStored(batch.versions);
    ballots.forEach((ballot, i) => {
      const proposal = this.proposals.get(first + i);
      proposal?.settle(proposal.ballot === ballot);
    });
  }
}
