route:
  receiver: operators
  group_by: [alertname, stream]
  group_wait: 5s
  group_interval: 1m
  repeat_interval: 4h

receivers:
  # Add your pager here: pagerduty_configs, email_configs, webhook_configs and so on.
  - name: operators

inhibit_rules:
  # Without a broker every stream is silent: one page is enough.
  - source_matchers: ['alertname="LinkwatchBrokerUnreachable"']
    target_matchers: ['alertname=~"LinkwatchStreamSilent|LinkwatchNoStreams|LinkwatchWarmupStalled"']
    equal: [job]
