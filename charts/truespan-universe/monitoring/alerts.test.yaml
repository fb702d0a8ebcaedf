# For `promtool test rules`. Each alert is shown firing, and staying silent for a healthy twin or before its time.
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: every server goes
    interval: 1m
    input_series:
      - { series: 'up{universe="u",component="spanserver",instance="a"}', values: 1 1 0x20 }
      - { series: 'up{universe="u",component="spanserver",instance="b"}', values: 1x9 stale }
    alert_rule_test:
      - { alertname: TruespanProcessDown, eval_time: 6m }
      - alertname: TruespanProcessDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u, component: spanserver, instance: a }
            exp_annotations: { summary: a cannot be scraped. }
      - { alertname: TruespanUniverseUnreachable, eval_time: 9m }
      - alertname: TruespanUniverseUnreachable
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: No spanserver can be scraped. }

  - name: an election is no outage, but a lost quorum is, whoever sees it
    interval: 1m
    input_series:
      - { series: 'truespan_leaderless_groups{universe="u",instance="a"}', values: 0 2 0 0 7 7 7 0x5 }
      - { series: 'truespan_placement_leaderless_groups{universe="u",instance="p"}', values: 0x7 3x4 }
    alert_rule_test:
      - { alertname: TruespanGroupsWithoutLeader, eval_time: 1m }
      - alertname: TruespanGroupsWithoutLeader
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, universe: u }
            exp_annotations: { summary: "At least 7 groups have no working leader, and may have lost their quorum." }
      - alertname: TruespanGroupsWithoutLeader
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, universe: u }
            exp_annotations: { summary: "At least 3 groups have no working leader, and may have lost their quorum." }

  - name: aborts and bad input are not failures
    interval: 1m
    input_series:
      - { series: 'truespan_requests_total{universe="u"}', values: 0+100x20 }
      - { series: 'truespan_request_errors_total{universe="u",code="UNAVAILABLE"}', values: 0+10x20 }
      - { series: 'truespan_requests_total{universe="sound"}', values: 0+100x20 }
      - { series: 'truespan_request_errors_total{universe="sound",code="ABORTED"}', values: 0+40x20 }
      - { series: 'truespan_request_errors_total{universe="sound",code="INVALID_ARGUMENT"}', values: 0+40x20 }
    alert_rule_test:
      - alertname: TruespanRequestsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, universe: u }
            exp_annotations: { summary: 10% of requests fail through no fault of the client. }

  - name: a server keeps dying
    interval: 1m
    input_series:
      - { series: 'truespan_under_replicated_groups{universe="u",instance="a"}', values: 2x20 }
      - { series: 'truespan_under_replicated_groups{universe="u",instance="b"}', values: 3x20 }
      - { series: 'truespan_process_start_time_seconds{universe="u",instance="a"}', values: 1 2x20 }
      - { series: 'truespan_process_start_time_seconds{universe="u",instance="c"}', values: 1 2 3 4 5x20 }
      - { series: 'truespan_safe_time_lag_seconds{universe="u",instance="a"}', values: 0.3x20 }
      - { series: 'truespan_safe_time_lag_seconds{universe="u",instance="c"}', values: 40x20 }
    alert_rule_test:
      - { alertname: TruespanGroupsUnderReplicated, eval_time: 9m }
      - alertname: TruespanGroupsUnderReplicated
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u }
            exp_annotations: { summary: 5 groups have a voter that is down or behind. }
      - alertname: TruespanProcessRestarting
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u, instance: c }
            exp_annotations: { summary: c has restarted 4 times in half an hour. }
      - alertname: TruespanSafeTimeLagging
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u, instance: c }
            exp_annotations: { summary: A replica on c is 40s behind. }

  - name: clocks
    interval: 1m
    input_series:
      - { series: 'truespan_truetime_uncertainty_seconds{universe="u",instance="a"}', values: 0.001x20 }
      - { series: 'truespan_truetime_uncertainty_seconds{universe="u",instance="b"}', values: 0.05x20 }
      - {
          series: 'truespan_truetime_uncertainty_seconds{universe="u",instance="c"}',
          values: Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf Inf,
        }
      - { series: 'truespan_truetime_outvoted{universe="u",instance="a"}', values: 0 1 0x20 }
      - { series: 'truespan_timemaster_evicted{universe="u",instance="t"}', values: 0x14 1x5 }
      - {
          series: 'truespan_timemaster_source_verdict{universe="u",instance="t",source="gps",verdict="silent"}',
          values: 1x20,
        }
      - {
          series: 'truespan_timemaster_source_verdict{universe="u",instance="t",source="m1",verdict="trusted"}',
          values: 1x20,
        }
    alert_rule_test:
      - alertname: TruespanTimeUncertain
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u, instance: b }
            exp_annotations: { summary: Epsilon is 50ms on b. }
      - alertname: TruespanNoTime
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: critical, universe: u, instance: c }
            exp_annotations: { summary: c has no TrueTime. }
      - alertname: TruespanClockOutOfBounds
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, universe: u, instance: a }
            exp_annotations: { summary: The clock of a has left its bound. }
      - alertname: TruespanClockOutOfBounds
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical, universe: u, instance: t }
            exp_annotations: { summary: The clock of t has left its bound. }
      - alertname: TruespanTimeSourceLost
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u, instance: t, source: gps, verdict: silent }
            exp_annotations: { summary: Source gps of t is silent. }

  - name: disks
    interval: 1m
    input_series:
      - { series: 'truespan_storage_free_bytes{universe="u",instance="steady"}', values: 3000x60 }
      - { series: 'truespan_storage_free_bytes{universe="u",instance="filling"}', values: 3000-50x60 }
      - { series: 'truespan_storage_capacity_bytes{universe="u",instance="steady"}', values: 10000x60 }
      - { series: 'truespan_storage_capacity_bytes{universe="u",instance="filling"}', values: 10000x60 }
    alert_rule_test:
      - { alertname: TruespanDiskAlmostFull, eval_time: 40m }
      - alertname: TruespanDiskFilling
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u, instance: filling }
            exp_annotations: { summary: "The disk of filling is 85% full, or will be within a day." }
      - alertname: TruespanDiskAlmostFull
        eval_time: 52m
        exp_alerts:
          - exp_labels: { severity: critical, universe: u, instance: filling }
            exp_annotations: { summary: filling has 4% of its disk left. }

  - name: a full disk and damaged stores
    interval: 1m
    input_series:
      - { series: 'truespan_storage_short{universe="u",instance="a"}', values: 0 1 0 0 1x6 }
      - { series: 'truespan_storage_set_aside{universe="u",instance="a"}', values: 0x4 1x5 }
      - { series: 'truespan_replica_comparisons_total{universe="u",instance="a",outcome="agreed"}', values: 0+9x10 }
      - { series: 'truespan_replica_comparisons_total{universe="u",instance="a",outcome="disputed"}', values: 0x4 1x5 }
    alert_rule_test:
      - { alertname: TruespanDiskFull, eval_time: 1m }
      - alertname: TruespanDiskFull
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, universe: u, instance: a }
            exp_annotations: { summary: "a is short of disk space, and takes no new rows." }
      - { alertname: TruespanStoreSetAside, eval_time: 3m }
      - alertname: TruespanStoreSetAside
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u, instance: a }
            exp_annotations: { summary: "The store of a was damaged, and has been replaced." }
      - { alertname: TruespanReplicasDisagree, eval_time: 3m }
      - alertname: TruespanReplicasDisagree
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, universe: u, instance: a, outcome: disputed }
            exp_annotations: { summary: "Replicas of a group led by a differ, and no majority says which is right." }

  - name: slowness
    interval: 1m
    input_series:
      - {
          series: 'truespan_request_duration_seconds_bucket{universe="u",method="Commit",le="0.512"}',
          values: 0+100x30,
        }
      - {
          series: 'truespan_request_duration_seconds_bucket{universe="u",method="Commit",le="4.096"}',
          values: 0+100x10 1110+110x20,
        }
      - {
          series: 'truespan_request_duration_seconds_bucket{universe="u",method="Commit",le="+Inf"}',
          values: 0+100x10 1110+110x20,
        }
      - { series: 'truespan_event_loop_lag_seconds_bucket{universe="u",instance="a",le="0.25"}', values: 0+100x30 }
      - {
          series: 'truespan_event_loop_lag_seconds_bucket{universe="u",instance="a",le="1"}',
          values: 0+100x10 1110+110x20,
        }
      - {
          series: 'truespan_event_loop_lag_seconds_bucket{universe="u",instance="a",le="+Inf"}',
          values: 0+100x10 1110+110x20,
        }
    alert_rule_test:
      - { alertname: TruespanCommitsSlow, eval_time: 15m }
      - { alertname: TruespanEventLoopStalling, eval_time: 15m }
      - alertname: TruespanCommitsSlow
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u }
            exp_annotations: { summary: More than one commit in a hundred takes over a second. }
      - alertname: TruespanEventLoopStalling
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u, instance: a }
            exp_annotations: { summary: a is often busy for longer than a heartbeat. }

  - name: placement
    interval: 1m
    input_series:
      - { series: 'truespan_replicas{universe="u"}', values: 7x40 }
      - { series: 'truespan_replicas{universe="undriven"}', values: 7x40 }
      - { series: 'truespan_placement_driving{universe="u",instance="p"}', values: 1x40 }
      - { series: 'truespan_placement_driving{universe="u",instance="standby"}', values: 0x40 }
      - { series: 'truespan_placement_stuck_replicas{universe="u"}', values: 0x40 }
      - { series: 'truespan_placement_directories{universe="u",phase="Unmeetable"}', values: 1x40 }
    alert_rule_test:
      - alertname: TruespanNoPlacementDriver
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, universe: undriven }
            exp_annotations: { summary: "No placement driver has the lease, so nothing is repaired or balanced." }
      - { alertname: TruespanPlacementStuck, eval_time: 29m }
      - alertname: TruespanPlacementStuck
        eval_time: 31m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u }
            exp_annotations: { summary: "A replica cannot move, or a Directory cannot be met." }

  - name: a certificate is not renewed
    interval: 1m
    input_series:
      - { series: 'truespan_certificate_expiry_timestamp_seconds{universe="u",certificate="own"}', values: 605400x40 }
      - {
          series: 'truespan_certificate_expiry_timestamp_seconds{universe="u",certificate="authority"}',
          values: 9000000x40,
        }
    alert_rule_test:
      - { alertname: TruespanCertificateExpiring, eval_time: 15m }
      - alertname: TruespanCertificateExpiring
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: critical, universe: u, certificate: own }
            exp_annotations: { summary: A process's own certificate expires within a week. }

  - name: the newest backup grows old
    interval: 1m
    input_series:
      - { series: 'truespan_backup_last_success_timestamp_seconds{universe="u"}', values: -129000x30 }
      - { series: 'truespan_backup_last_success_timestamp_seconds{universe="sound"}', values: -86400x30 }
    alert_rule_test:
      - { alertname: TruespanBackupOverdue, eval_time: 15m }
      - alertname: TruespanBackupOverdue
        eval_time: 25m
        exp_alerts:
          - exp_labels: { severity: warning, universe: u }
            exp_annotations: { summary: A database that was being backed up has had no backup for 36 hours. }

  - name: backups that have stopped working, or never have
    interval: 1m
    input_series:
      - { series: 'kube_cronjob_status_last_schedule_time{cronjob="sound-backup"}', values: 100x200 }
      - { series: 'kube_cronjob_status_last_successful_time{cronjob="sound-backup"}', values: 1x10 700x190 }
      - { series: 'kube_cronjob_status_last_schedule_time{cronjob="broken-backup"}', values: 100x200 }
      - { series: 'kube_cronjob_status_last_successful_time{cronjob="broken-backup"}', values: 1x200 }
      - { series: 'kube_cronjob_status_last_schedule_time{cronjob="new-backup"}', values: 100x200 }
    alert_rule_test:
      - alertname: TruespanBackupFailing
        eval_time: 190m
        exp_alerts:
          - exp_labels: { severity: warning, cronjob: broken-backup }
            exp_annotations: { summary: The latest run of broken-backup has not succeeded. }
          - exp_labels: { severity: warning, cronjob: new-backup }
            exp_annotations: { summary: The latest run of new-backup has not succeeded. }
