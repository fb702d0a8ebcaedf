/**
 * Compares the replicas of the groups that this server leads, one piece at a time and each group in turn. A replica
 * that differs from a majority of those with rows is condemned, be it the leader's own. With no majority, none is.
 */
import type { GroupId, ServerId } from '../../paxos/configuration.js';
import { Cancellation } from '../../runtime/cancellation.js';
import { inBackground } from '../../runtime/concurrency.js';
import type { Timer } from '../../runtime/runtime.js';
import { StatusError } from '../../runtime/status.js';
import type { Key } from '../../storage/key-range.js';
import type { TabletEnvironment } from '../environment.js';
import { CONDEMN, DIGEST } from '../protocol.js';
import type { Replica } from '../replication/replica.js';
import type { Tablet } from '../tablet.js';
import { cutPiece, type Piece } from './digest.js';

/** After a piece it rests for this many times as long as the piece took, within the bounds. */
const REST_FACTOR = 100;
const REST_MS = { least: 500, most: 10_000 };
/** A replica whose disk has hung must not end the comparison of all the others. */
const ANSWER_PATIENCE_MS = 10_000;

type ComparisonOutcome = 'agreed' | 'outvoted' | 'disputed' | 'incomplete';

interface Answer {
  readonly server: ServerId;
  readonly digest: string | undefined;
}

export class Comparer {
  readonly outcomes: Record<ComparisonOutcome, number> = { agreed: 0, outvoted: 0, disputed: 0, incomplete: 0 };
  private readonly nextKeys = new WeakMap<Tablet, Key>();
  private turns: Replica[] = [];
  private timer: Timer | undefined;
  private stopped = false;

  constructor(
    private readonly environment: TabletEnvironment,
    private readonly replicas: () => Replica[],
  ) {}

  start(): void {
    this.rest(0);
  }

  stop(): void {
    this.stopped = true;
    this.timer?.cancel();
  }

  private rest(workedMs: number): void {
    if (this.stopped) return;
    const { runtime } = this.environment;
    this.timer = runtime.after(Math.min(Math.max(REST_FACTOR * workedMs, REST_MS.least), REST_MS.most), () => {
      const sinceMs = runtime.monotonicMs();
      const compared = this.compareNext().finally(() => this.rest(runtime.monotonicMs() - sinceMs));
      inBackground(runtime, compared);
    });
  }

  private async compareNext(): Promise<void> {
    if (this.turns.length === 0) this.turns = this.replicas().filter(leadsRows);
    const replica = this.turns.pop();
    const tablet = replica?.tablet;
    if (!replica || !tablet?.leadership) return;
    const holders = replica.paxos.log.configuration.members.filter(({ role }) => role !== 'witness');
    const piece = (await cutPiece(tablet, this.nextKeys.get(tablet) ?? '')) ?? (await cutPiece(tablet, ''));
    if (!piece) return;
    const answers = await Promise.all(holders.map(({ server }) => this.ask(server, tablet.group, piece)));
    await this.judge(tablet.group, answers);
    this.nextKeys.set(tablet, piece.end);
  }

  private async ask(server: ServerId, group: GroupId, { request, digest }: Piece): Promise<Answer> {
    const { rpc, runtime } = this.environment;
    if (server === rpc.self) return { server, digest };
    const patience = new Cancellation();
    const timer = runtime.after(ANSWER_PATIENCE_MS, () =>
      patience.cancel(new StatusError('DEADLINE_EXCEEDED', 'The replica took too long.')),
    );
    const answer = await rpc.call(server, DIGEST, { group, ...request }, patience).catch(() => undefined);
    timer.cancel();
    return { server, digest: answer };
  }

  private async judge(group: GroupId, answers: readonly Answer[]): Promise<void> {
    const { rpc, runtime } = this.environment;
    const given = answers.filter(({ digest }) => digest !== undefined);
    const supportOf = ({ digest }: Answer): number => given.filter((other) => other.digest === digest).length;
    if (given.every((answer) => supportOf(answer) === given.length)) {
      this.outcomes[given.length === answers.length ? 'agreed' : 'incomplete']++;
      return;
    }
    const minority = given.filter((answer) => 2 * supportOf(answer) <= answers.length).map(({ server }) => server);
    if (minority.length === given.length) {
      this.outcomes.disputed++;
      return runtime.log.error({ group, answers }, 'replicas differ, and no majority says which is right');
    }
    this.outcomes.outvoted++;
    runtime.log.warn({ group, servers: minority }, 'a replica differs from the majority');
    const others = minority.filter((server) => server !== rpc.self);
    await Promise.all(others.map((server) => rpc.call(server, CONDEMN, { group })));
    if (minority.includes(rpc.self)) await rpc.call(rpc.self, CONDEMN, { group });
  }
}

function leadsRows({ paxos, tablet }: Replica): boolean {
  if (!paxos.leader || !tablet) return false;
  return tablet.state.holdings.spans.length > 0 && paxos.log.configuration.members.length > 1;
}
