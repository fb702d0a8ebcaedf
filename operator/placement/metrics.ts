import { Counter, exponentialBuckets, Gauge, Histogram, type Registry } from 'prom-client';
import { votes } from '../../spanserver/paxos/configuration.js';
import type { MoveRecord } from '../../spanserver/policy/driver-protocol.js';
import type { PlacementDriver } from './driver.js';
import type { MoveListener } from './executor.js';

const MS_PER_SECOND = 1000;
const PREFIX = 'truespan_placement_';

/** What a driver shows at `/metrics`. The gauges of one that is standing by are 0. */
export class PlacementMetrics implements MoveListener {
  private readonly moves: Counter;
  private readonly movedBytes: Counter;
  private readonly durations: Histogram;

  constructor(private readonly registry: Registry) {
    const named = (name: string, help: string, labelNames: string[] = []) => ({
      name: PREFIX + name,
      help,
      labelNames,
      registers: [registry],
    });
    this.moves = new Counter(named('moves_total', 'Moves that have ended.', ['kind', 'outcome']));
    this.movedBytes = new Counter(named('moved_bytes_total', 'Bytes copied from group to group.'));
    this.durations = new Histogram({
      ...named('move_duration_seconds', 'How long moves took.', ['kind']),
      buckets: exponentialBuckets(0.01, 4, 8),
    });
  }

  ended({ kind, state, durationMs, progress }: MoveRecord): void {
    this.moves.inc({ kind, outcome: state });
    this.movedBytes.inc(progress?.copiedBytes ?? 0);
    this.durations.observe({ kind }, durationMs / MS_PER_SECOND);
  }

  watch(driver: PlacementDriver): void {
    const groups = () => driver.latest?.view.groups ?? [];
    this.gauge('driving', 'Whether this driver has the lease.', () => Number(driver.latest !== undefined));
    this.gauge('running_moves', 'Moves in progress.', () => (driver.latest ? driver.report().running.length : 0));
    this.gauge(
      'stuck_replicas',
      'Replicas that should move and cannot.',
      () => driver.latest?.plan.obstacles.length ?? 0,
    );
    this.gauge('spans', 'Spans in the span map.', () => driver.latest?.view.spans.length ?? 0);
    this.gauge(
      'leaderless_groups',
      'Groups that no leader serves.',
      () => groups().filter(({ leader }) => !leader).length,
    );
    this.gauge(
      'under_replicated_groups',
      'Groups with a voter that is down or behind.',
      () => groups().filter(({ members }) => members.some((member) => votes(member) && !member.caughtUp)).length,
    );
    this.tally('groups', 'Paxos groups.', 'phase', () => groups().map(({ phase }) => phase.kind));
    this.tally(
      'servers',
      'Spanservers.',
      'health',
      () => driver.latest?.view.servers.map(({ health }) => health) ?? [],
    );
    this.tally('directories', 'Directory policies.', 'phase', () =>
      [...(driver.latest?.plan.statuses.values() ?? [])].map(({ phase }) => phase),
    );
  }

  private gauge(name: string, help: string, read: () => number): void {
    new Gauge({
      name: PREFIX + name,
      help,
      registers: [this.registry],
      collect() {
        this.set(read());
      },
    });
  }

  /** Counts how often each value of the label occurs. */
  private tally(name: string, help: string, label: string, read: () => readonly string[]): void {
    new Gauge({
      name: PREFIX + name,
      help,
      labelNames: [label],
      registers: [this.registry],
      collect() {
        this.reset();
        for (const value of read()) this.inc({ [label]: value });
      },
    });
  }
}
