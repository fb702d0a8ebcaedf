# Prometheus loads this file as it is, if targets have the labels `universe` and `component`. The chart narrows the
# matchers on `universe` and `cronjob` to its own release. docs/monitoring.md has a runbook for each alert.
groups:
  - name: truespan-availability
    rules:
      - alert: TruespanUniverseUnreachable
        expr: absent(up{universe!="",component="spanserver"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No spanserver can be scraped.
      - alert: TruespanGroupsWithoutLeader
        # The driver counts nothing without a root quorum, and a spanserver knows only of its own groups.
        expr: >-
          max by (namespace, universe)
          (truespan_leaderless_groups{universe!=""} or truespan_placement_leaderless_groups{universe!=""}) > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: At least {{ $value }} groups have no working leader, and may have lost their quorum.
      - alert: TruespanRequestsFailing
        expr: >-
          sum by (namespace, universe) (rate(truespan_request_errors_total{universe!="",code=~"UNAVAILABLE|DEADLINE_EXCEEDED|INTERNAL|UNKNOWN|DATA_LOSS"}[5m]))
          / sum by (namespace, universe) (rate(truespan_requests_total{universe!=""}[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests fail through no fault of the client."
      - alert: TruespanGroupsUnderReplicated
        expr: sum by (namespace, universe) (truespan_under_replicated_groups{universe!=""}) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} groups have a voter that is down or behind."
      - alert: TruespanProcessDown
        expr: up{universe!=""} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."
      - alert: TruespanProcessRestarting
        expr: changes(truespan_process_start_time_seconds{universe!=""}[30m]) > 3
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in half an hour."

  - name: truespan-time
    rules:
      - alert: TruespanClockOutOfBounds
        expr: >-
          max_over_time(truespan_truetime_outvoted{universe!=""}[10m]) == 1
          or max_over_time(truespan_timemaster_evicted{universe!=""}[10m]) == 1
        labels: { severity: critical }
        annotations:
          summary: The clock of {{ $labels.instance }} has left its bound.
      - alert: TruespanNoTime
        expr: truespan_truetime_uncertainty_seconds{universe!=""} == +Inf
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no TrueTime."
      - alert: TruespanTimeUncertain
        expr: 0.025 < truespan_truetime_uncertainty_seconds{universe!=""} < +Inf
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Epsilon is {{ $value | humanizeDuration }} on {{ $labels.instance }}.
      - alert: TruespanTimeSourceLost
        expr: truespan_timemaster_source_verdict{universe!="",verdict=~"outvoted|silent"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Source {{ $labels.source }} of {{ $labels.instance }} is {{ $labels.verdict }}.

  - name: truespan-capacity
    rules:
      - alert: TruespanDiskFull
        expr: truespan_storage_short{universe!=""} == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} is short of disk space, and takes no new rows."
      - alert: TruespanDiskAlmostFull
        expr: truespan_storage_free_bytes{universe!=""} / truespan_storage_capacity_bytes{universe!=""} < 0.05
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanizePercentage }} of its disk left."
      - alert: TruespanDiskFilling
        expr: >-
          truespan_storage_free_bytes{universe!=""} / truespan_storage_capacity_bytes{universe!=""} < 0.4
          and predict_linear(truespan_storage_free_bytes{universe!=""}[6h], 24 * 3600)
          < 0.15 * truespan_storage_capacity_bytes{universe!=""}
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The disk of {{ $labels.instance }} is 85% full, or will be within a day.
      - alert: TruespanCommitsSlow
        expr: >-
          histogram_quantile(0.99, sum by (namespace, universe, le)
          (rate(truespan_request_duration_seconds_bucket{universe!="",method="Commit"}[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: More than one commit in a hundred takes over a second.
      - alert: TruespanSafeTimeLagging
        expr: truespan_safe_time_lag_seconds{universe!=""} > 10
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A replica on {{ $labels.instance }} is {{ $value | humanizeDuration }} behind.
      - alert: TruespanEventLoopStalling
        expr: histogram_quantile(0.99, rate(truespan_event_loop_lag_seconds_bucket{universe!=""}[5m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is often busy for longer than a heartbeat."

  - name: truespan-upkeep
    rules:
      - alert: TruespanStoreSetAside
        expr: truespan_storage_set_aside{universe!=""} == 1
        labels: { severity: warning }
        annotations:
          summary: The store of {{ $labels.instance }} was damaged, and has been replaced.
      - alert: TruespanReplicasDisagree
        expr: increase(truespan_replica_comparisons_total{universe!="",outcome="disputed"}[1h]) > 0
        labels: { severity: critical }
        annotations:
          summary: Replicas of a group led by {{ $labels.instance }} differ, and no majority says which is right.
      - alert: TruespanNoPlacementDriver
        expr: >-
          count by (namespace, universe) (truespan_replicas{universe!=""})
          unless max by (namespace, universe) (truespan_placement_driving{universe!=""}) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: No placement driver has the lease, so nothing is repaired or balanced.
      - alert: TruespanPlacementStuck
        expr: >-
          sum by (namespace, universe) (truespan_placement_stuck_replicas{universe!=""}) > 0
          or sum by (namespace, universe) (truespan_placement_directories{universe!="",phase="Unmeetable"}) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: A replica cannot move, or a Directory cannot be met.
      - alert: TruespanCertificateExpiring
        expr: >-
          min by (namespace, universe, certificate) (truespan_certificate_expiry_timestamp_seconds{universe!=""})
          - time() < 7 * 24 * 3600
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: A process's {{ $labels.certificate }} certificate expires within a week.
      - alert: TruespanBackupOverdue
        expr: >-
          time() - min by (namespace, universe) (truespan_backup_last_success_timestamp_seconds{universe!=""})
          > 36 * 3600
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: A database that was being backed up has had no backup for 36 hours.
      - alert: TruespanBackupFailing
        # These two come from kube-state-metrics, which also sees a backup whose pod never starts.
        expr: >-
          kube_cronjob_status_last_schedule_time{cronjob=~".+-backup"}
          unless kube_cronjob_status_last_successful_time{cronjob=~".+-backup"}
          >= kube_cronjob_status_last_schedule_time{cronjob=~".+-backup"}
        for: 3h
        labels: { severity: warning }
        annotations:
          summary: The latest run of {{ $labels.cronjob }} has not succeeded.
