# For "promtool test rules". Each instance is named for its state.
rule_files: [../../../../docs/examples/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'auxdb_sync_running_seconds{instance="well"}', values: 0.01+0x9}
      - {series: 'auxdb_damaged{instance="well"}', values: 0+0x8 1}
      - {series: 'auxdb_identity{instance="well"}', values: 9007199254740991 _ _ 9007199254740991+0x6}
      - {series: 'auxdb_scrub_age_seconds{instance="well"}', values: 90000+60x9}
      - {series: 'auxdb_archive_lag_seconds{instance="well"}', values: 0.3+0x9}
      - {series: 'auxdb_archive_gaps_total{instance="well"}', values: 1+0x9}
      - {series: 'auxdb_sync_running_seconds{instance="hung"}', values: 0+0x8 30}
      - {series: 'auxdb_damaged{instance="removed"}', values: 1+0x9}
      - {series: 'auxdb_sockets_lost{instance="removed"}', values: 1+0x9}
      - {series: 'auxdb_identity{instance="restored"}', values: 7 7 _ _ 9+0x5}
      - {series: 'auxdb_heals_total{instance="rotting"}', values: 0+0x4 1+0x4}
      - {series: 'auxdb_scrub_failures_total{instance="rotting"}', values: 0+0x4 1+0x4}
      - {series: 'auxdb_scrub_age_seconds{instance="rotting"}', values: 300000+60x9}
      - {series: 'auxdb_archive_failed{instance="stale"}', values: 1+0x9}
      - {series: 'auxdb_archive_mismatch{instance="stale"}', values: 1+0x9}
      - {series: 'auxdb_archive_failed{instance="full"}', values: 1+0x9}
      - {series: 'auxdb_archive_mismatch{instance="full"}', values: 0+0x9}
      - {series: 'auxdb_archive_lag_seconds{instance="full"}', values: 0+60x9}
      - {series: 'auxdb_archive_gaps_total{instance="full"}', values: 0+0x4 1+0x4}
      - {series: 'auxdb_log_lines_dropped_total{instance="unread"}', values: 0+5x9}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - {labels: '{alertname="AuxdbSyncStuck",instance="hung"}', value: 1}
          - {labels: '{alertname="AuxdbFilesDamaged",instance="removed"}', value: 1}
          - {labels: '{alertname="AuxdbSocketLost",instance="removed"}', value: 1}
          - {labels: '{alertname="AuxdbIdentityChanged",instance="restored"}', value: 1}
          - {labels: '{alertname="AuxdbFilesHealed",instance="rotting"}', value: 1}
          - {labels: '{alertname="AuxdbScrubFailed",instance="rotting"}', value: 1}
          - {labels: '{alertname="AuxdbScrubOverdue",instance="rotting"}', value: 1}
          - {labels: '{alertname="AuxdbArchiveMismatch",instance="stale"}', value: 1}
          - {labels: '{alertname="AuxdbArchiveFailed",instance="full"}', value: 1}
          - {labels: '{alertname="AuxdbArchiveBehind",instance="full"}', value: 1}
          - {labels: '{alertname="AuxdbArchiveGap",instance="full"}', value: 1}
          - {labels: '{alertname="AuxdbLogLinesDropped",instance="unread"}', value: 1}
