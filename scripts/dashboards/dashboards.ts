import { SERVER_FAULTS } from '../../spanserver/api/traffic.js';
import { type Dashboard, graph, stat } from './grafana.js';

const SCOPE = 'namespace=~"$namespace",universe="$universe"';
const FAULTS = `code=~"${SERVER_FAULTS.join('|')}"`;

const series = (name: string, ...matchers: string[]): string => `truespan_${name}{${[SCOPE, ...matchers].join(',')}}`;
const rate = (name: string, ...matchers: string[]): string => `rate(${series(name, ...matchers)}[$__rate_interval])`;
const sum = (query: string): string => `sum(${query})`;
/** One line for each value of the label. */
const by = (label: string, query: string) => ({ [`{{${label}}}`]: `sum by (${label}) (${query})` });
const each = (query: string) => ({ '{{instance}}': query });

function percentiles(histogram: string, ...matchers: string[]) {
  const buckets = `sum by (le) (${rate(`${histogram}_bucket`, ...matchers)})`;
  return Object.fromEntries([50, 90, 99].map((p) => [`p${p}`, `histogram_quantile(${p / 100}, ${buckets})`]));
}

function p99By(label: string, histogram: string) {
  return { [`{{${label}}}`]: `histogram_quantile(0.99, sum by (${label}, le) (${rate(`${histogram}_bucket`)}))` };
}

const commits = sum(rate('requests_total', 'method="Commit"'));
const failedCommits = sum(rate('request_errors_total', 'method="Commit"'));
const aborts = sum(rate('request_errors_total', 'code="ABORTED"'));
const epsilon = series('truetime_uncertainty_seconds');
const spanservers = `up{${SCOPE},component="spanserver"}`;

const universe: Dashboard = {
  title: 'Universe',
  rows: [
    [
      stat('Spanservers up', sum(spanservers)),
      stat('Spanservers down', sum(`1 - ${spanservers}`), 1),
      stat('Groups with no leader', `max(${series('leaderless_groups')})`, 1),
      stat('Under-replicated groups', sum(series('under_replicated_groups')), 1),
      stat('Failures', sum(rate('request_errors_total', FAULTS)), 0.1, 'ops'),
      stat('Widest epsilon', `max(${epsilon})`, 0.025, 's'),
    ],
    [
      graph('Requests', 'ops', by('method', rate('requests_total'))),
      graph('Errors', 'ops', by('code', rate('request_errors_total'))),
      graph('Latency, p99', 's', p99By('method', 'request_duration_seconds')),
    ],
    [
      graph('CPU, of one core', 'percentunit', each(rate('process_cpu_seconds_total'))),
      graph('Memory', 'bytes', each(series('process_resident_memory_bytes'))),
      graph('Event loop lag, p99', 's', p99By('instance', 'event_loop_lag_seconds')),
    ],
    [
      graph('Stored', 'bytes', each(series('storage_used_bytes'))),
      graph('Disk free', 'percentunit', each(`${series('storage_free_bytes')} / ${series('storage_capacity_bytes')}`)),
      graph('Elections won', 'ops', each(rate('elections_total'))),
    ],
    [
      graph('Refused logins', 'ops', by('code', rate('refusals_total'))),
      graph('Certificates: time left', 's', {
        '{{certificate}}': `min by (certificate) (${series('certificate_expiry_timestamp_seconds')}) - time()`,
      }),
      graph('Age of the stalest backup', 's', {
        age: `time() - min(${series('backup_last_success_timestamp_seconds')})`,
      }),
      graph('Operator: reconciles of all universes', 'ops', {
        '{{result}}': 'sum by (result) (rate(truespan_operator_reconciles_total[$__rate_interval]))',
      }),
    ],
  ],
};

const transactions: Dashboard = {
  title: 'Transactions',
  rows: [
    [
      graph('Outcomes', 'ops', { committed: `${commits} - ${failedCommits}`, aborted: aborts }),
      graph('Commit latency', 's', percentiles('request_duration_seconds', 'method="Commit"')),
      graph('Commit wait, beyond replication', 's', percentiles('commit_wait_seconds')),
    ],
    [
      graph('Lock waits', 'ops', each(rate('lock_wait_seconds_count'))),
      graph('Length of a lock wait', 's', percentiles('lock_wait_seconds')),
      graph('Wounded by an older transaction', 'ops', each(rate('wounds_total'))),
    ],
    [
      graph('Reads and queries', 'ops', by('method', rate('requests_total', 'method=~".*(Read|Sql)"'))),
      graph('Read and query latency', 's', percentiles('request_duration_seconds', 'method=~".*(Read|Sql)"')),
      graph('Safe-time lag', 's', each(series('safe_time_lag_seconds'))),
    ],
  ],
};

const truetime: Dashboard = {
  title: 'TrueTime',
  rows: [
    [
      stat('Widest epsilon', `max(${epsilon})`, 0.025, 's'),
      stat('Processes with no time', sum(`${epsilon} == bool +Inf`), 1),
      stat('Outvoted spanservers', sum(series('truetime_outvoted')), 1),
      stat('Evicted daemons (reference mode)', sum(series('timemaster_evicted')), 1),
    ],
    [
      graph('Epsilon', 's', each(epsilon)),
      graph('Commit wait, beyond replication', 's', percentiles('commit_wait_seconds')),
    ],
    [
      graph('Sources by verdict (reference mode)', 'short', by('verdict', series('timemaster_source_verdict'))),
      graph('Source offset', 's', { '{{instance}} {{source}}': series('timemaster_source_offset_seconds') }),
      graph('Source bound', 's', { '{{instance}} {{source}}': series('timemaster_source_bound_seconds') }),
    ],
  ],
};

const placement: Dashboard = {
  title: 'Placement',
  rows: [
    [
      stat('Drivers with the lease', sum(series('placement_driving'))),
      stat('Groups', sum(series('placement_groups'))),
      stat('Spans', sum(series('placement_spans'))),
      stat('Moves in progress', sum(series('placement_running_moves'))),
      stat('Under-replicated groups', sum(series('under_replicated_groups')), 1),
      stat('Stuck replicas', sum(series('placement_stuck_replicas')), 1),
    ],
    [
      graph('Moves', 'ops', { '{{kind}} {{outcome}}': `sum by (kind, outcome) (${rate('placement_moves_total')})` }),
      graph('Length of a move, p99', 's', p99By('kind', 'placement_move_duration_seconds')),
      graph('Rows moved', 'Bps', { copied: sum(rate('placement_moved_bytes_total')) }),
    ],
    [
      graph('Replicas', 'short', each(series('replicas'))),
      graph('Leaders', 'short', each(series('led_groups'))),
      graph('Servers by health', 'short', by('health', series('placement_servers'))),
      graph('Directories by phase', 'short', by('phase', series('placement_directories'))),
    ],
  ],
};

/** By uid, which is also the file's name. */
export const DASHBOARDS: Readonly<Record<string, Dashboard>> = {
  'truespan-universe': universe,
  'truespan-transactions': transactions,
  'truespan-truetime': truetime,
  'truespan-placement': placement,
};
