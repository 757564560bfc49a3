# promtool test rules deploy/prometheus/rules.test.yml
# Samples are a minute apart. Each alert is first quiet, and then fires.
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - name: LinkwatchLinkChanged
    interval: 1m
    input_series:
      - series: linkwatch_incident_recent{stream="grid", kind="coupling", sensors="s3, s4"}
        values: _x4 1x4 stale
    promql_expr_test:
      - expr: &LinkwatchLinkChanged count(ALERTS{alertname="LinkwatchLinkChanged", alertstate="firing"})
        eval_time: 3m
      - {expr: *LinkwatchLinkChanged, eval_time: 4m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchLinkChanged, eval_time: 10m}

  - name: LinkwatchSuddenEvent
    interval: 1m
    input_series:
      - series: linkwatch_incident_recent{stream="grid", kind="residual", sensors="s3"}
        values: _x4 1x4 stale
    promql_expr_test:
      - expr: &LinkwatchSuddenEvent count(ALERTS{alertname="LinkwatchSuddenEvent", alertstate="firing"})
        eval_time: 3m
      - {expr: *LinkwatchSuddenEvent, eval_time: 4m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchSuddenEvent, eval_time: 10m}

  - name: LinkwatchNoiseChanged
    interval: 1m
    input_series:
      - series: linkwatch_incident_recent{stream="grid", kind="noise", sensors="s3"}
        values: _x4 1x4 stale
    promql_expr_test:
      - expr: &LinkwatchNoiseChanged count(ALERTS{alertname="LinkwatchNoiseChanged", alertstate="firing"})
        eval_time: 3m
      - {expr: *LinkwatchNoiseChanged, eval_time: 4m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchNoiseChanged, eval_time: 10m}

  - name: LinkwatchSensorFailed
    interval: 1m
    input_series:
      - series: linkwatch_incident_recent{stream="grid", kind="sensor", sensors="s3"}
        values: _x4 1x4 stale
    promql_expr_test:
      - expr: &LinkwatchSensorFailed count(ALERTS{alertname="LinkwatchSensorFailed", alertstate="firing"})
        eval_time: 3m
      - {expr: *LinkwatchSensorFailed, eval_time: 4m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchSensorFailed, eval_time: 10m}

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
    promql_expr_test:
      - expr: &LinkwatchStreamSilent count(ALERTS{alertname="LinkwatchStreamSilent", alertstate="firing"})
        eval_time: 8m
      - {expr: *LinkwatchStreamSilent, eval_time: 10m, exp_samples: [{labels: "{}", value: 1}]}
      - {expr: *LinkwatchStreamSilent, eval_time: 16m}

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
      - series: linkwatch_delivery_failures_total
        values: 0x4 1x9 2+3x10
    promql_expr_test:
      - expr: &LinkwatchDeliveryFailing count(ALERTS{alertname="LinkwatchDeliveryFailing", alertstate="firing"})
        eval_time: 12m
      - {expr: *LinkwatchDeliveryFailing, eval_time: 22m, exp_samples: [{labels: "{}", value: 1}]}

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
