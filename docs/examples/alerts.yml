# Prometheus alerting rules. They expect the scrape job to be named auxdb.
groups:
  - name: auxdb
    rules:
      - alert: AuxdbDown
        expr: up{job="auxdb"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer. Its log says why it stopped.

      - alert: AuxdbNotReady
        expr: auxdb_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Recovery is taking long. The log shows its progress.

      - alert: AuxdbStorageFailed
        expr: auxdb_storage_failed == 1 or increase(auxdb_storage_failures_total[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: Writes are or were refused. Free space on the data disk, or mend it.

      - alert: AuxdbSyncStuck
        expr: auxdb_sync_running_seconds > 10
        labels: {severity: critical}
        annotations:
          summary: The data disk does not answer, and writes wait. Take a backup to another disk.

      - alert: AuxdbFilesDamaged
        expr: auxdb_damaged == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Only memory holds the whole map. Take a backup now, and do not stop the daemon.

      - alert: AuxdbSocketLost
        expr: auxdb_sockets_lost > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No new client can connect. The log says why.

      - alert: AuxdbIdentityChanged
        expr: changes(auxdb_identity[1h]) > 0
        labels: {severity: critical}
        annotations:
          summary: The daemon serves another map than before. If it was restored, compare it with the disks.

      - alert: AuxdbFilesHealed
        expr: increase(auxdb_heals_total[1d]) > 0
        labels: {severity: warning}
        annotations:
          summary: Lost or damaged files were mended. The log names them. Suspect their disk.

      - alert: AuxdbScrubFailed
        expr: increase(auxdb_scrub_failures_total[1d]) > 0
        labels: {severity: warning}
        annotations:
          summary: A scrub could not read or mend the files. Mend what the log names, and run "auxdb scrub".

      # Three times the default --scrub-interval.
      - alert: AuxdbScrubOverdue
        expr: auxdb_scrub_age_seconds > 3 * 86400
        labels: {severity: warning}
        annotations:
          summary: Damage on the disk would go unseen. Run "auxdb scrub".

      - alert: AuxdbArchiveMismatch
        expr: auxdb_archive_mismatch == 1
        labels: {severity: critical}
        annotations:
          summary: The archive holds another map, or writes that this one lacks. The daemon may be serving stale data.

      - alert: AuxdbArchiveFailed
        expr: auxdb_archive_failed == 1 unless auxdb_archive_mismatch == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The archive cannot be written. Mount its disk, or make room.

      - alert: AuxdbArchiveKeepsFailing
        expr: increase(auxdb_archive_failures_total[6h]) > 2
        labels: {severity: warning}
        annotations:
          summary: The archive fails now and then, or cannot copy a snapshot and grows. The log has the cause.

      - alert: AuxdbArchiveBehind
        expr: auxdb_archive_lag_seconds > 60
        labels: {severity: warning}
        annotations:
          summary: The latest writes have no second copy. Look at the archive's disk.

      - alert: AuxdbArchiveGap
        expr: increase(auxdb_archive_gaps_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: Some times cannot be restored. "auxdb check ARCHIVE" lists those that can.

      - alert: AuxdbLogLinesDropped
        expr: increase(auxdb_log_lines_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Whatever takes the daemon's standard error is stuck or full.

      - alert: AuxdbSnapshotFailed
        expr: increase(auxdb_snapshot_failures_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: The log grows until a snapshot can be written. Check the free space.

      - alert: AuxdbSlowSyncs
        expr: histogram_quantile(0.99, rate(auxdb_sync_duration_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Writes wait for a slow data disk.

      - alert: AuxdbMemoryNearLimit
        expr: auxdb_memory_bytes / (auxdb_memory_limit_bytes > 0) > 0.9
        labels: {severity: warning}
        annotations:
          summary: Adds will soon be refused. Raise --max-memory.

      - alert: AuxdbContainersNearLimit
        expr: auxdb_containers / auxdb_containers_limit > 0.9
        labels: {severity: warning}
        annotations:
          summary: New containers will soon be refused. Raise --max-containers.

      - alert: AuxdbConnectionsRefused
        expr: increase(auxdb_connections_refused_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: A client leaks connections, or --max-connections is too low.

      - alert: AuxdbSweepAbandonedFiles
        expr: auxdb_sweep_abandoned_files > 0
        labels: {severity: critical}
        annotations:
          summary: Sweep {{ $labels.sweep }} has given up on files. "auxdb sweep failed" says why. Mend that, and retry.

      - alert: AuxdbSweepFilesFailing
        expr: auxdb_sweep_waiting_files > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Files of sweep {{ $labels.sweep }} wait for another attempt. "auxdb sweep failed" says why.

      - alert: AuxdbSweepLeasesExpired
        expr: increase(auxdb_sweep_leases_expired_total[15m]) > 0 or auxdb_sweep_pages_overdue > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Workers of sweep {{ $labels.sweep }} have died or hung. Check that it still has a run.

      - alert: AuxdbSweepPaused
        expr: auxdb_sweep_paused == 1 unless auxdb_sweep_ended == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Sweep {{ $labels.sweep }} is paused with work left. Resume it, or stop it.

      - alert: AuxdbSweepStalled
        expr: >
          sum without (container) (increase(auxdb_sweep_acknowledged_records_total[30m])) == 0
          unless auxdb_sweep_ended == 1 unless auxdb_sweep_paused == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Sweep {{ $labels.sweep }} does not move. "auxdb sweep status" says what it waits for.
