# Alerts for linkwatch. Put the address of your copy of the docs before each runbook_url.
groups:
  # linkwatch_incident_recent outlasts its incident by five minutes, so one that opens and closes
  # between two scrapes still pages. The detector has already decided: these need no "for".
  - name: linkwatch-incidents
    rules:
      - alert: LinkwatchLinkChanged
        expr: max by (job, stream, kind, sensors) (linkwatch_incident_recent{kind="coupling"}) == 1
        labels:
          severity: critical
        annotations:
          summary: A link between two sensors changed.
          description: In stream {{ $labels.stream }}, the link between {{ $labels.sensors }} changed the most.
          runbook_url: docs/runbook.md#linkwatchlinkchanged

      - alert: LinkwatchSuddenEvent
        expr: max by (job, stream, kind, sensors) (linkwatch_incident_recent{kind="residual"}) == 1
        labels:
          severity: critical
        annotations:
          summary: Readings left what the model predicts.
          description: In stream {{ $labels.stream }}, the readings of {{ $labels.sensors }} departed the most.
          runbook_url: docs/runbook.md#linkwatchsuddenevent

      - alert: LinkwatchNoiseChanged
        expr: max by (job, stream, kind, sensors) (linkwatch_incident_recent{kind="noise"}) == 1
        labels:
          severity: warning
        annotations:
          summary: A sensor's noise changed.
          description: In stream {{ $labels.stream }}, the noise of {{ $labels.sensors }} changed the most.
          runbook_url: docs/runbook.md#linkwatchnoisechanged

      - alert: LinkwatchSensorFailed
        expr: max by (job, stream, kind, sensors) (linkwatch_incident_recent{kind="sensor"}) == 1
        labels:
          severity: warning
        annotations:
          summary: A sensor is silent, stuck or flagged bad.
          description: In stream {{ $labels.stream }}, {{ $labels.sensors }} gives no usable values. The event lists any others.
          runbook_url: docs/runbook.md#linkwatchsensorfailed

  - name: linkwatch-health
    rules:
      - alert: LinkwatchDown
        expr: up{job="linkwatch"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: An instance cannot be scraped.
          description: '{{ $labels.instance }} has not answered for two minutes, so its incidents page nobody.'
          runbook_url: docs/runbook.md#linkwatchdown

      - alert: LinkwatchAbsent
        expr: absent(up{job="linkwatch"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Prometheus knows of no instance.
          description: The job linkwatch has had no target for five minutes.
          runbook_url: docs/runbook.md#linkwatchabsent

      - alert: LinkwatchRestarting
        expr: changes(process_start_time_seconds{job="linkwatch"}[30m]) > 2
        labels:
          severity: warning
        annotations:
          summary: An instance keeps restarting.
          description: '{{ $labels.instance }} restarted {{ $value }} times in half an hour.'
          runbook_url: docs/runbook.md#linkwatchrestarting

      - alert: LinkwatchBrokerUnreachable
        expr: linkwatch_broker_connected == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: An instance cannot reach Kafka.
          description: '{{ $labels.instance }} has had no broker for two minutes, and watches nothing.'
          runbook_url: docs/runbook.md#linkwatchbrokerunreachable

      - alert: LinkwatchNoStreams
        expr: sum by (job) (linkwatch_streams) == 0
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: No instance watches any stream.
          description: The service runs, but has had no stream for 15 minutes.
          runbook_url: docs/runbook.md#linkwatchnostreams

      - alert: LinkwatchStreamSilent
        expr: time() - max by (job, stream) (linkwatch_last_snapshot_timestamp_seconds) > 300
        labels:
          severity: critical
        annotations:
          summary: A stream has stopped.
          description: Stream {{ $labels.stream }} has sent nothing for {{ $value | humanizeDuration }}.
          runbook_url: docs/runbook.md#linkwatchstreamsilent

      - alert: LinkwatchFallingBehind
        expr: linkwatch_consumer_lag_messages > 1000 and delta(linkwatch_consumer_lag_messages[5m]) >= 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Alarms come late.
          description: '{{ $value }} messages wait in {{ $labels.topic }}/{{ $labels.partition }}, and their number is not falling.'
          runbook_url: docs/runbook.md#linkwatchfallingbehind

      - alert: LinkwatchWarmupStalled
        expr: linkwatch_warmup_ratio < 1 and delta(linkwatch_warmup_ratio[30m]) <= 0
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: A stream is not getting through its warm-up.
          description: Stream {{ $labels.stream }} stays at {{ $value | humanizePercentage }} of its baseline, and is not watched yet.
          runbook_url: docs/runbook.md#linkwatchwarmupstalled

      - alert: LinkwatchMessagesRejected
        expr: rate(linkwatch_messages_rejected_total[5m]) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Messages are being skipped.
          description: '{{ $labels.instance }} has been rejecting messages for ten minutes: {{ $labels.reason }}.'
          runbook_url: docs/runbook.md#linkwatchmessagesrejected

      - alert: LinkwatchRowsDropped
        expr: sum without (reason) (rate(linkwatch_rows_dropped_total[5m])) > 0.05 * rate(linkwatch_snapshots_total[5m])
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Snapshots are left out because of their time.
          description: Stream {{ $labels.stream }} loses more than 5 % of its snapshots as late, repeated or wrongly dated.
          runbook_url: docs/runbook.md#linkwatchrowsdropped

      - alert: LinkwatchReadingsDropped
        expr: rate(linkwatch_readings_dropped_total[5m]) > ignoring (reason) group_left () 0.5 * rate(linkwatch_snapshots_total[5m])
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Readings find no place in a snapshot.
          description: Stream {{ $labels.stream }} drops a reading ({{ $labels.reason }}) for every second snapshot, or more.
          runbook_url: docs/runbook.md#linkwatchreadingsdropped

      - alert: LinkwatchCheckpointStale
        expr: linkwatch_checkpoint_age_seconds > 600
        labels:
          severity: warning
        annotations:
          summary: State is not being saved.
          description: Data of {{ $labels.topic }}/{{ $labels.partition }} has waited {{ $value | humanizeDuration }} for a checkpoint.
          runbook_url: docs/runbook.md#linkwatchcheckpointstale

      # Not increase(), which misses what is counted at start-up, before the first scrape.
      - alert: LinkwatchCheckpointDamaged
        expr: linkwatch_checkpoints_damaged_total > (linkwatch_checkpoints_damaged_total offset 15m or 0 * linkwatch_checkpoints_damaged_total)
        labels:
          severity: warning
        annotations:
          summary: A checkpoint could not be read.
          description: '{{ $labels.instance }} fell back to an older checkpoint, or to a new warm-up.'
          runbook_url: docs/runbook.md#linkwatchcheckpointdamaged

      - alert: LinkwatchDeliveryFailing
        expr: rate(linkwatch_delivery_failures_total[2m]) > 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Events do not reach Kafka.
          description: '{{ $labels.instance }} cannot write to its alarm or dead-letter topic.'
          runbook_url: docs/runbook.md#linkwatchdeliveryfailing

      - alert: LinkwatchMessagesLost
        expr: linkwatch_messages_lost_total > (linkwatch_messages_lost_total offset 15m or 0 * linkwatch_messages_lost_total)
        labels:
          severity: warning
        annotations:
          summary: Retention removed messages before they were read.
          description: '{{ $labels.instance }} skipped a stretch of its topic, which nobody has watched.'
          runbook_url: docs/runbook.md#linkwatchmessageslost
