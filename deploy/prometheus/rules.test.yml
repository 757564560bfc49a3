# promtool test rules deploy/prometheus/rules.test.yml
# Samples are a minute apart. Each alert is first quiet, and then fires.
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - name: LinkwatchEpisode
    interval: 1m
    input_series:
      - series: linkwatch_episode_recent{stream="north & south", episode="e1", instance="a:9464", severity="warning", diagnosis="unexplained", at="s3"}
        values: _x4 1 1 stale
      - series: linkwatch_episode_recent{stream="north & south", episode="e1", instance="a:9464", severity="warning", diagnosis="link", at="s3, s4"}
        values: _x6 1 1 stale
      - series: linkwatch_episode_recent{stream="north & south", episode="e1", instance="b:9464", severity="warning", diagnosis="link", at="s3, s4"}
        values: _x9 1 1 stale
      - series: linkwatch_episode_recent{stream="north & south", episode="e1", instance="b:9464", severity="critical", diagnosis="link", at="s3, s4"}
        values: _x11 1 1 stale
    promql_expr_test:
      - expr: &LinkwatchEpisode count(ALERTS{alertname="LinkwatchEpisode", alertstate="firing"})
        eval_time: 3m
      - {expr: *LinkwatchEpisode, eval_time: 4m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchEpisode, eval_time: 8m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchEpisode, eval_time: 11m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchEpisode, eval_time: 16m}
      # It has been one alert through a new diagnosis and a move to another instance.
      - expr: count(count_over_time(ALERTS_FOR_STATE{alertname="LinkwatchEpisode"}[1h]))
        eval_time: 10m
        exp_samples: [{labels: "{}", value: 1}]
    alert_rule_test:
      - alertname: LinkwatchEpisode
        eval_time: 6m
        exp_alerts:
          - exp_labels: {stream: north & south, episode: e1, severity: warning}
            exp_annotations:
              summary: Something has changed in a watched system.
              description: "In stream north & south: link at s3, s4."
              page_url: http://a:9464/?stream=north+%26+south&episode=e1
              runbook_url: docs/runbook.md#linkwatchepisode

  - name: LinkwatchDown
    interval: 1m
    input_series:
      - series: up{job="linkwatch", instance="a"}
        values: 1x4 0x9 1x5
    promql_expr_test:
      - expr: &LinkwatchDown count(ALERTS{alertname="LinkwatchDown", alertstate="firing"})
        eval_time: 6m
      - {expr: *LinkwatchDown, eval_time: 8m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchDown, eval_time: 16m}

  - name: LinkwatchAbsent
    interval: 1m
    input_series:
      - series: up{job="linkwatch", instance="a"}
        values: 1x4 stale _x9 1x5
    promql_expr_test:
      - expr: &LinkwatchAbsent count(ALERTS{alertname="LinkwatchAbsent", alertstate="firing"})
        eval_time: 8m
      - {expr: *LinkwatchAbsent, eval_time: 11m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchAbsent, eval_time: 17m}

  - name: LinkwatchRestarting
    interval: 1m
    input_series:
      - series: process_start_time_seconds{job="linkwatch", instance="a"}
        values: 0x4 300x4 600x4 900x50
    promql_expr_test:
      - expr: &LinkwatchRestarting count(ALERTS{alertname="LinkwatchRestarting", alertstate="firing"})
        eval_time: 12m
      - {expr: *LinkwatchRestarting, eval_time: 16m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchRestarting, eval_time: 50m}

  - name: LinkwatchBrokerUnreachable
    interval: 1m
    input_series:
      - series: linkwatch_broker_connected
        values: 1x4 0x9 1x5
    promql_expr_test:
      - expr: &LinkwatchBrokerUnreachable count(ALERTS{alertname="LinkwatchBrokerUnreachable", alertstate="firing"})
        eval_time: 6m
      - {expr: *LinkwatchBrokerUnreachable, eval_time: 8m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchBrokerUnreachable, eval_time: 16m}

  - name: LinkwatchNoStreams
    interval: 1m
    input_series:
      - series: linkwatch_streams{instance="spare"}
        values: 0x40
      - series: linkwatch_streams{instance="a"}
        values: 1x19 0x20
    promql_expr_test:
      - expr: &LinkwatchNoStreams count(ALERTS{alertname="LinkwatchNoStreams", alertstate="firing"})
        eval_time: 30m
      - {expr: *LinkwatchNoStreams, eval_time: 36m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchStreamSilent
    interval: 1m
    input_series:
      - series: linkwatch_last_snapshot_timestamp_seconds{stream="grid"}
        values: 0+60x4 240x9 900+60x5
      - series: linkwatch_last_snapshot_timestamp_seconds{stream="told"}
        values: 0+60x4 240x9 900+60x5
      - series: linkwatch_last_snapshot_timestamp_seconds{stream="paused"}
        values: 0+60x4 240x9 900+60x5
      - series: linkwatch_last_snapshot_timestamp_seconds{stream="slow"}
        values: 0+60x4 240x9 900+60x5
      - series: linkwatch_silence_limit_seconds{stream="grid"}
        values: 60x20
      - series: linkwatch_silence_limit_seconds{stream="told"}
        values: 60x20
      - series: linkwatch_silence_limit_seconds{stream="paused"}
        values: 60x20
      - series: linkwatch_silence_limit_seconds{stream="slow"}
        values: 3600x20
      - series: linkwatch_paused{stream="paused"}
        values: 1x20
      - series: linkwatch_episode_recent{stream="told", episode="e", severity="critical", diagnosis="feed-silent"}
        values: _x5 1x15
    promql_expr_test:
      - expr: &LinkwatchStreamSilent count(ALERTS{alertname="LinkwatchStreamSilent", alertstate="firing"})
        eval_time: 8m
      - {expr: *LinkwatchStreamSilent, eval_time: 11m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchStreamSilent, eval_time: 16m}

  - name: LinkwatchStreamBlind
    interval: 1m
    input_series:
      - series: linkwatch_blind{stream="grid"}
        values: 0x4 1x9 0x40
    promql_expr_test:
      - expr: &LinkwatchStreamBlind count(ALERTS{alertname="LinkwatchStreamBlind", alertstate="firing"})
        eval_time: 8m
      - {expr: *LinkwatchStreamBlind, eval_time: 11m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchStreamBlind, eval_time: 30m}

  - name: LinkwatchStreamPaused
    interval: 1m
    input_series:
      - series: linkwatch_paused{stream="grid"}
        values: 1x500
    promql_expr_test:
      - expr: &LinkwatchStreamPaused count(ALERTS{alertname="LinkwatchStreamPaused", alertstate="firing"})
        eval_time: 7h
      - {expr: *LinkwatchStreamPaused, eval_time: 8h10m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchSensorsRefused
    interval: 1m
    input_series:
      - series: linkwatch_sensors_unwatched{stream="grid", reason="no memory"}
        values: 0x9 3x30
      - series: linkwatch_sensors_unwatched{stream="grid", reason="warming up"}
        values: 2x40
    promql_expr_test:
      - expr: &LinkwatchSensorsRefused count(ALERTS{alertname="LinkwatchSensorsRefused", alertstate="firing"})
        eval_time: 20m
      - {expr: *LinkwatchSensorsRefused, eval_time: 30m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchNotReading
    interval: 1m
    input_series:
      - series: linkwatch_impaired{cause="partition"}
        values: 0x4 1x9 0x5
    promql_expr_test:
      - expr: &LinkwatchNotReading count(ALERTS{alertname="LinkwatchNotReading", alertstate="firing"})
        eval_time: 6m
      - {expr: *LinkwatchNotReading, eval_time: 8m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchNotReading, eval_time: 16m}

  - name: LinkwatchCommandsUnread
    interval: 1m
    input_series:
      - series: linkwatch_impaired{cause="control_topic"}
        values: 0x4 1x9 0x5
    promql_expr_test:
      - expr: &LinkwatchCommandsUnread count(ALERTS{alertname="LinkwatchCommandsUnread", alertstate="firing"})
        eval_time: 6m
      - {expr: *LinkwatchCommandsUnread, eval_time: 11m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchCommandsUnread, eval_time: 16m}

  - name: LinkwatchStoreFailing
    interval: 1m
    input_series:
      - series: linkwatch_impaired{cause="state"}
        values: 0x4 1x9 0x5
    promql_expr_test:
      - expr: &LinkwatchStoreFailing count(ALERTS{alertname="LinkwatchStoreFailing", alertstate="firing"})
        eval_time: 6m
      - {expr: *LinkwatchStoreFailing, eval_time: 11m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchStoreFailing, eval_time: 16m}

  - name: LinkwatchFallingBehind
    interval: 1m
    input_series:
      - series: linkwatch_consumer_lag_messages{topic="sensors", partition="0"}
        values: 90000-3000x19 33000+3000x20
    promql_expr_test:
      - expr: &LinkwatchFallingBehind count(ALERTS{alertname="LinkwatchFallingBehind", alertstate="firing"})
        eval_time: 19m
      - {expr: *LinkwatchFallingBehind, eval_time: 38m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchWarmupStalled
    interval: 1m
    input_series:
      - series: linkwatch_warmup_ratio{stream="grid"}
        values: 0+0.01x39 0.4x69 1x5
    promql_expr_test:
      - expr: &LinkwatchWarmupStalled count(ALERTS{alertname="LinkwatchWarmupStalled", alertstate="firing"})
        eval_time: 60m
      - {expr: *LinkwatchWarmupStalled, eval_time: 105m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchWarmupStalled, eval_time: 112m}

  - name: LinkwatchMessagesRejected
    interval: 1m
    input_series:
      - series: linkwatch_messages_rejected_total{reason="malformed"}
        values: 0x4 1x14 2+5x20
    promql_expr_test:
      - expr: &LinkwatchMessagesRejected count(ALERTS{alertname="LinkwatchMessagesRejected", alertstate="firing"})
        eval_time: 18m
      - {expr: *LinkwatchMessagesRejected, eval_time: 35m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchRowsDropped
    interval: 1m
    input_series:
      - series: linkwatch_snapshots_total{stream="grid"}
        values: 0+1000x40
      - series: linkwatch_rows_dropped_total{stream="grid", reason="late"}
        values: 0+10x19 200+200x20
    promql_expr_test:
      - expr: &LinkwatchRowsDropped count(ALERTS{alertname="LinkwatchRowsDropped", alertstate="firing"})
        eval_time: 19m
      - {expr: *LinkwatchRowsDropped, eval_time: 35m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchReadingsDropped
    interval: 1m
    input_series:
      - series: linkwatch_snapshots_total{stream="grid"}
        values: 0+1000x40
      - series: linkwatch_readings_dropped_total{stream="grid", reason="late"}
        values: 0+10x19 200+1000x20
    promql_expr_test:
      - expr: &LinkwatchReadingsDropped count(ALERTS{alertname="LinkwatchReadingsDropped", alertstate="firing"})
        eval_time: 19m
      - {expr: *LinkwatchReadingsDropped, eval_time: 35m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchCheckpointStale
    interval: 1m
    input_series:
      - series: linkwatch_checkpoint_age_seconds{topic="sensors", partition="0"}
        values: 0+60x14 0x5
    promql_expr_test:
      - expr: &LinkwatchCheckpointStale count(ALERTS{alertname="LinkwatchCheckpointStale", alertstate="firing"})
        eval_time: 9m
      - {expr: *LinkwatchCheckpointStale, eval_time: 12m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchCheckpointStale, eval_time: 16m}

  - name: LinkwatchCheckpointDamaged
    interval: 1m
    input_series:
      - series: linkwatch_checkpoints_damaged_total
        values: _x4 1x30
    promql_expr_test:
      - expr: &LinkwatchCheckpointDamaged count(ALERTS{alertname="LinkwatchCheckpointDamaged", alertstate="firing"})
        eval_time: 3m
      - {expr: *LinkwatchCheckpointDamaged, eval_time: 5m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchCheckpointDamaged, eval_time: 25m}

  - name: LinkwatchDeliveryFailing
    interval: 1m
    input_series:
      - series: linkwatch_impaired{cause="alarm_topic"}
        values: 0x4 1x9 0x5
    promql_expr_test:
      - expr: &LinkwatchDeliveryFailing count(ALERTS{alertname="LinkwatchDeliveryFailing", alertstate="firing"})
        eval_time: 6m
      - {expr: *LinkwatchDeliveryFailing, eval_time: 8m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchDeliveryFailing, eval_time: 16m}

  - name: LinkwatchDeadLettersDropped
    interval: 1m
    input_series:
      - series: linkwatch_delivery_failures_total{instance="a"}
        values: 0+5x50
      - series: linkwatch_impaired{instance="a", cause="alarm_topic"}
        values: 1x19 0x30
    promql_expr_test:
      - expr: &LinkwatchDeadLettersDropped count(ALERTS{alertname="LinkwatchDeadLettersDropped", alertstate="firing"})
        eval_time: 20m
      - {expr: *LinkwatchDeadLettersDropped, eval_time: 40m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchMessagesLost
    interval: 1m
    input_series:
      - series: linkwatch_messages_lost_total
        values: 0x19 500x30
    promql_expr_test:
      - expr: &LinkwatchMessagesLost count(ALERTS{alertname="LinkwatchMessagesLost", alertstate="firing"})
        eval_time: 19m
      - {expr: *LinkwatchMessagesLost, eval_time: 21m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchMessagesLost, eval_time: 40m}

  - name: LinkwatchTopicReset
    interval: 1m
    input_series:
      - series: linkwatch_partition_resets_total
        values: 0x19 1x30
    promql_expr_test:
      - expr: &LinkwatchTopicReset count(ALERTS{alertname="LinkwatchTopicReset", alertstate="firing"})
        eval_time: 19m
      - {expr: *LinkwatchTopicReset, eval_time: 21m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchTopicReset, eval_time: 40m}
