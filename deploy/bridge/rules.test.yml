# promtool test rules deploy/bridge/rules.test.yml
# Samples are a minute apart. Each alert is first quiet, and then fires.
rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - name: LinkwatchBridgeDown
    interval: 1m
    input_series:
      - series: up{job="linkwatch-bridge"}
        values: 1x4 0x10
    promql_expr_test:
      - expr: &LinkwatchBridgeDown count(ALERTS{alertname="LinkwatchBridgeDown", alertstate="firing"})
        eval_time: 6m
      - {expr: *LinkwatchBridgeDown, eval_time: 7m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchBridgeAbsent
    interval: 1m
    input_series:
      - series: up{job="linkwatch-bridge"}
        values: 1x4 stale
    promql_expr_test:
      - expr: &LinkwatchBridgeAbsent count(ALERTS{alertname="LinkwatchBridgeAbsent", alertstate="firing"})
        eval_time: 9m
      - {expr: *LinkwatchBridgeAbsent, eval_time: 10m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchBridgeSourceLost
    interval: 1m
    input_series:
      - series: linkwatch_bridge_source_connected
        values: 1x4 0x10
    promql_expr_test:
      - expr: &LinkwatchBridgeSourceLost count(ALERTS{alertname="LinkwatchBridgeSourceLost", alertstate="firing"})
        eval_time: 5m
      - {expr: *LinkwatchBridgeSourceLost, eval_time: 6m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchBridgeBrokerUnreachable
    interval: 1m
    input_series:
      - series: linkwatch_bridge_broker_connected
        values: 1x4 0x10
    promql_expr_test:
      - expr: &LinkwatchBridgeBrokerUnreachable count(ALERTS{alertname="LinkwatchBridgeBrokerUnreachable", alertstate="firing"})
        eval_time: 5m
      - {expr: *LinkwatchBridgeBrokerUnreachable, eval_time: 6m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchBridgeBufferFilling
    interval: 1m
    input_series:
      - series: linkwatch_bridge_buffer_bytes
        values: 0+10x10
      - series: linkwatch_bridge_buffer_limit_bytes
        values: 100x10
    promql_expr_test:
      - expr: &LinkwatchBridgeBufferFilling count(ALERTS{alertname="LinkwatchBridgeBufferFilling", alertstate="firing"})
        eval_time: 5m
      - {expr: *LinkwatchBridgeBufferFilling, eval_time: 6m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchBridgeDropping
    interval: 1m
    input_series:
      - series: linkwatch_bridge_snapshots_dropped_total{reason="buffer_full"}
        values: 0x4 9x10
    promql_expr_test:
      - expr: &LinkwatchBridgeDropping count(ALERTS{alertname="LinkwatchBridgeDropping", alertstate="firing"})
        eval_time: 4m
      - {expr: *LinkwatchBridgeDropping, eval_time: 5m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchBridgeLosingFrames
    interval: 1m
    input_series:
      - series: linkwatch_bridge_frames_missed_total
        values: 0+9x20 270+90x20
      - series: linkwatch_bridge_frames_total
        values: 0+1800x41
    promql_expr_test:
      - expr: &LinkwatchBridgeLosingFrames count(ALERTS{alertname="LinkwatchBridgeLosingFrames", alertstate="firing"})
        eval_time: 25m
      - {expr: *LinkwatchBridgeLosingFrames, eval_time: 35m, exp_samples: [{labels: "{}", value: 1}]}

  - name: LinkwatchBridgePmusFlagged
    interval: 1m
    input_series:
      - series: linkwatch_bridge_pmus{state="good"}
        values: 5x20
      - series: linkwatch_bridge_pmus{state="unsynchronised"}
        values: 0x4 1x15
    promql_expr_test:
      - expr: &LinkwatchBridgePmusFlagged count(ALERTS{alertname="LinkwatchBridgePmusFlagged", alertstate="firing"})
        eval_time: 14m
      - {expr: *LinkwatchBridgePmusFlagged, eval_time: 15m, exp_samples: [{labels: "{}", value: 1}]}
