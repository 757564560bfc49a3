# Alerts for linkwatch. Put the address of your copy of the docs before each runbook_url.
groups:
  # One alert an episode. Its diagnosis may sharpen, so that is looked up and is no label, which
  # would make a new alert. The metric outlasts its episode by five minutes, so one that opens and
  # closes between two scrapes still pages; the two minutes here bridge a restart or a rebalance.
  - name: linkwatch-episodes
    rules:
      - alert: LinkwatchEpisode
        expr: |
          max by (job, stream, episode, severity) (max_over_time(linkwatch_episode_recent{severity="critical"}[2m]))
          or on (job, stream, episode)
          max by (job, stream, episode, severity) (max_over_time(linkwatch_episode_recent[2m]))
        annotations:
          summary: Something has changed in a watched system.
          description: >-
            In stream {{ $labels.stream }}:
            {{ with printf "topk(1, linkwatch_episode_recent{stream=%q,episode=%q}) or on () last_over_time(linkwatch_episode_recent{stream=%q,episode=%q}[2m])" $labels.stream $labels.episode $labels.stream $labels.episode | query }}{{ . | first | label "diagnosis" }}{{ with . | first | label "at" }} at {{ . }}{{ end }}{{ end }}.
          # If people reach the instances through a proxy, put its address here.
          page_url: >-
            http://{{ with printf "topk(1, linkwatch_episode_recent{stream=%q,episode=%q}) or on () last_over_time(linkwatch_episode_recent{stream=%q,episode=%q}[2m])" $labels.stream $labels.episode $labels.stream $labels.episode | query }}{{ . | first | label "instance" }}{{ end }}/?stream={{ $labels.stream | urlquery }}&episode={{ $labels.episode }}
          runbook_url: docs/runbook.md#linkwatchepisode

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

      - alert: LinkwatchNotReading
        expr: linkwatch_impaired{cause=~"group|partition|reading|schema_registry|stalled"} == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: An instance does not read all of its feed.
          description: '{{ $labels.instance }} is held up ({{ $labels.cause }}). Its /readyz says by what.'
          runbook_url: docs/runbook.md#linkwatchnotreading

      - alert: LinkwatchCommandsUnread
        expr: linkwatch_impaired{cause="control_topic"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: The control topic cannot be read.
          description: '{{ $labels.instance }} obeys no command, so a paused stream stays paused.'
          runbook_url: docs/runbook.md#linkwatchcommandsunread

      - alert: LinkwatchNoStreams
        expr: sum by (job) (linkwatch_streams) == 0
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: No instance watches any stream.
          description: The service runs, but has had no stream for 15 minutes.
          runbook_url: docs/runbook.md#linkwatchnostreams

      # For a silence that is no episode: the stream has no detector yet, or the service cannot read.
      - alert: LinkwatchStreamSilent
        expr: |
          time() - max by (job, stream) (linkwatch_last_snapshot_timestamp_seconds)
            > 120 + max by (job, stream) (linkwatch_silence_limit_seconds)
          unless on (job, stream) (linkwatch_paused == 1 or linkwatch_episode_recent{diagnosis="feed-silent"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A stream has stopped.
          description: Stream {{ $labels.stream }} has had no snapshot for {{ $value | humanizeDuration }}.
          runbook_url: docs/runbook.md#linkwatchstreamsilent

      - alert: LinkwatchStreamBlind
        expr: linkwatch_blind == 1 unless linkwatch_paused == 1
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: A stream gets rows and judges none.
          description: Stream {{ $labels.stream }} is fed, but could raise no alarm. /readyz of {{ $labels.instance }} and its log say why.
          runbook_url: docs/runbook.md#linkwatchstreamblind

      - alert: LinkwatchStreamPaused
        expr: linkwatch_paused == 1
        for: 8h
        labels:
          severity: warning
        annotations:
          summary: A stream has been paused for eight hours.
          description: Stream {{ $labels.stream }} raises no alarms until it is resumed.
          runbook_url: docs/runbook.md#linkwatchstreampaused

      - alert: LinkwatchSensorsRefused
        expr: linkwatch_sensors_unwatched{reason=~"no memory|too many|frozen baseline"} > 0
        for: 15m
        labels:
          severity: warning
        annotations:
          summary: New sensors are not being watched.
          description: '{{ $value }} sensors of stream {{ $labels.stream }} are left out: {{ $labels.reason }}.'
          runbook_url: docs/runbook.md#linkwatchsensorsrefused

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
        expr: linkwatch_warmup_ratio < 1 and delta(linkwatch_warmup_ratio[30m]) <= 0 unless linkwatch_paused == 1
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

      - alert: LinkwatchStoreFailing
        expr: linkwatch_impaired{cause="state"} == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Checkpoints cannot be read or written.
          description: '{{ $labels.instance }} goes on detecting, but a restart would lose what it has learned since.'
          runbook_url: docs/runbook.md#linkwatchstorefailing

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
        expr: linkwatch_impaired{cause="alarm_topic"} == 1
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Events do not reach Kafka.
          description: '{{ $labels.instance }} cannot write to its alarm topic.'
          runbook_url: docs/runbook.md#linkwatchdeliveryfailing

      - alert: LinkwatchDeadLettersDropped
        expr: rate(linkwatch_delivery_failures_total[5m]) > 0 unless on (job, instance) max_over_time(linkwatch_impaired{cause="alarm_topic"}[6m]) == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Rejected messages are not kept.
          description: '{{ $labels.instance }} cannot write to its dead-letter topic.'
          runbook_url: docs/runbook.md#linkwatchdeadlettersdropped

      - alert: LinkwatchMessagesLost
        expr: linkwatch_messages_lost_total > (linkwatch_messages_lost_total offset 15m or 0 * linkwatch_messages_lost_total)
        labels:
          severity: warning
        annotations:
          summary: Retention removed messages before they were read.
          description: '{{ $labels.instance }} skipped a stretch of its topic, which nobody has watched.'
          runbook_url: docs/runbook.md#linkwatchmessageslost

      - alert: LinkwatchTopicReset
        expr: linkwatch_partition_resets_total > (linkwatch_partition_resets_total offset 15m or 0 * linkwatch_partition_resets_total)
        labels:
          severity: warning
        annotations:
          summary: A topic was made anew or cut back.
          description: '{{ $labels.instance }} has gone back in a partition, and kept its baselines.'
          runbook_url: docs/runbook.md#linkwatchtopicreset
