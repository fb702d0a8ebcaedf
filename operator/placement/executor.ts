/** Runs moves side by side, and remembers how they went. */
import type { GatewayNode } from '../../spanserver/gateway-node.js';
import type { GroupId } from '../../spanserver/paxos/configuration.js';
import type { MoveRecord } from '../../spanserver/policy/driver-protocol.js';
import { Cancellation } from '../../spanserver/runtime/cancellation.js';
import { inBackground } from '../../spanserver/runtime/concurrency.js';
import { StatusError } from '../../spanserver/runtime/status.js';
import { requireTime } from '../../spanserver/runtime/time-waits.js';
import { MICROS_PER_MS } from '../../timemaster/timestamp.js';
import { carryOut } from './actions.js';
import { describe, groupsOf, type Move } from './planner/moves.js';
import type { Activity } from './planner/round.js';

const MAX_RECENT_MOVES = 200;
const FIRST_REST_MS = 250;
const LONGEST_REST_MS = 10_000;
/** A move that shows no progress for this long is given up, and planned again. */
const STALL_MS = 30_000;

export interface MoveListener {
  started?(move: MoveRecord): void;
  ended?(move: MoveRecord): void;
}

interface Job {
  readonly move: Move;
  readonly cancellation: Cancellation;
  readonly startedAt: string;
  readonly startedMs: number;
  copiedBytes: number;
  progressedMs: number;
}

export class Executor {
  /** Newest first. */
  readonly recent: MoveRecord[] = [];
  /** By summary, which tells apart even the moves that keep no group to themselves. */
  private readonly jobs = new Map<string, Job>();
  private readonly rests = new Map<GroupId, { readonly restMs: number; readonly untilMs: number }>();

  constructor(
    private readonly node: GatewayNode,
    private readonly listener: MoveListener,
  ) {}

  get activity(): Activity {
    const nowMs = this.node.runtime.monotonicMs();
    for (const [group, { untilMs }] of this.rests) if (nowMs > untilMs + LONGEST_REST_MS) this.rests.delete(group);
    const resting = [...this.rests].filter(([, { untilMs }]) => nowMs < untilMs).map(([group]) => group);
    return { running: [...this.jobs.values()].map(({ move }) => move), resting: new Set(resting) };
  }

  get running(): MoveRecord[] {
    return [...this.jobs.values()].map((job) => this.recordOf(job, 'running'));
  }

  start(move: Move, revisions: ReadonlySet<number>): void {
    const { runtime, time } = this.node;
    const { summary } = describe(move);
    if (this.jobs.has(summary)) return;
    const startedAt = new Date(requireTime(time).latest / MICROS_PER_MS).toISOString();
    const startedMs = runtime.monotonicMs();
    const job = {
      move,
      cancellation: new Cancellation(),
      startedAt,
      startedMs,
      copiedBytes: 0,
      progressedMs: startedMs,
    };
    this.jobs.set(summary, job);
    runtime.log.info({ reason: move.reason }, summary);
    this.listener.started?.(this.recordOf(job, 'running'));
    inBackground(runtime, this.run(job, revisions));
  }

  cancelStalled(): void {
    const nowMs = this.node.runtime.monotonicMs();
    for (const { cancellation, progressedMs } of this.jobs.values()) {
      if (nowMs - progressedMs > STALL_MS)
        cancellation.cancel(new StatusError('DEADLINE_EXCEEDED', 'The move stalled.'));
    }
  }

  cancelAll(reason: StatusError): void {
    for (const { cancellation } of this.jobs.values()) cancellation.cancel(reason);
  }

  private async run(job: Job, revisions: ReadonlySet<number>): Promise<void> {
    const { node } = this;
    const { move, cancellation } = job;
    const onProgress = (copiedBytes: number): void => {
      if (copiedBytes > job.copiedBytes) job.progressedMs = node.runtime.monotonicMs();
      job.copiedBytes = copiedBytes;
    };
    try {
      await cancellation.race(carryOut(move, { node, cancellation, revisions, onProgress }));
      for (const group of groupsOf(move)) this.rests.delete(group);
      this.end(this.recordOf(job, 'done'));
    } catch (error) {
      if (!(error instanceof StatusError)) throw error;
      const record = { ...this.recordOf(job, 'failed'), error: error.message };
      node.runtime.log.warn({ reason: error.message }, `could not ${record.summary}`);
      for (const group of groupsOf(move)) this.rest(group);
      this.end(record);
    }
  }

  private rest(group: GroupId): void {
    const last = this.rests.get(group);
    const restMs = last ? Math.min(LONGEST_REST_MS, 2 * last.restMs) : FIRST_REST_MS;
    this.rests.set(group, { restMs, untilMs: this.node.runtime.monotonicMs() + restMs });
  }

  private end(record: MoveRecord): void {
    this.jobs.delete(record.summary);
    this.recent.unshift(record);
    this.recent.splice(MAX_RECENT_MOVES);
    this.listener.ended?.(record);
  }

  private recordOf({ move, startedAt, startedMs, copiedBytes }: Job, state: MoveRecord['state']): MoveRecord {
    const durationMs = Math.round(this.node.runtime.monotonicMs() - startedMs);
    const progress = move.kind === 'move-span' ? { progress: { copiedBytes, bytes: Math.round(move.bytes) } } : {};
    return { ...describe(move), state, startedAt, durationMs, ...progress };
  }
}
