# For "promtool test rules". Each sweep is named for its state.
rule_files: [../../../../docs/examples/alerts.yml]
tests:
  - interval: 1m
    input_series:
      # One container of a healthy sweep may well stand still.
      - {series: 'auxdb_sweep_acknowledged_records_total{sweep="healthy",container="3"}', values: 0+100x90}
      - {series: 'auxdb_sweep_acknowledged_records_total{sweep="healthy",container="7"}', values: 5+0x90}
      - {series: 'auxdb_sweep_leases_expired_total{sweep="healthy"}', values: 1+0x90}
      - {series: 'auxdb_sweep_acknowledged_records_total{sweep="stalled",container="3"}', values: 5+0x90}
      - {series: 'auxdb_sweep_ended{sweep="stalled"}', values: 0+0x90}
      - {series: 'auxdb_sweep_paused{sweep="stalled"}', values: 0+0x90}
      - {series: 'auxdb_sweep_acknowledged_records_total{sweep="paused",container="3"}', values: 5+0x90}
      - {series: 'auxdb_sweep_paused{sweep="paused"}', values: 1+0x90}
      - {series: 'auxdb_sweep_acknowledged_records_total{sweep="abandoned",container="3"}', values: 5+0x90}
      - {series: 'auxdb_sweep_ended{sweep="abandoned"}', values: 1+0x90}
      - {series: 'auxdb_sweep_paused{sweep="abandoned"}', values: 1+0x90}
      - {series: 'auxdb_sweep_abandoned_files{sweep="abandoned"}', values: 10+0x90}
      - {series: 'auxdb_sweep_waiting_files{sweep="failing"}', values: 2+0x90}
      - {series: 'auxdb_sweep_leases_expired_total{sweep="one-died"}', values: 0+0x80 1+0x10}
      - {series: 'auxdb_sweep_pages_overdue{sweep="all-died"}', values: 8+0x90}
    promql_expr_test:
      - expr: count by (alertname, sweep) (ALERTS{alertstate="firing"})
        eval_time: 90m
        exp_samples:
          - {labels: '{alertname="AuxdbSweepStalled",sweep="stalled"}', value: 1}
          - {labels: '{alertname="AuxdbSweepPaused",sweep="paused"}', value: 1}
          - {labels: '{alertname="AuxdbSweepAbandonedFiles",sweep="abandoned"}', value: 1}
          - {labels: '{alertname="AuxdbSweepFilesFailing",sweep="failing"}', value: 1}
          - {labels: '{alertname="AuxdbSweepLeasesExpired",sweep="one-died"}', value: 1}
          - {labels: '{alertname="AuxdbSweepLeasesExpired",sweep="all-died"}', value: 1}
