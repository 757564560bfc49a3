route:
  receiver: operators
  group_by: [alertname, stream, episode]
  group_wait: 5s
  group_interval: 1m
  repeat_interval: 4h

receivers:
  # Add your pager here: pagerduty_configs, email_configs, webhook_configs and so on.
  - name: operators

inhibit_rules:
  # Without a broker every stream is silent: one page is enough.
  - source_matchers: ['alertname="LinkwatchBrokerUnreachable"']
    target_matchers: ['alertname=~"LinkwatchStreamSilent|LinkwatchNoStreams|LinkwatchWarmupStalled|LinkwatchNotReading|LinkwatchDeliveryFailing|LinkwatchStoreFailing|LinkwatchCommandsUnread"']
    equal: [job]
  # An episode that has become critical is not also told as a warning.
  - source_matchers: ['alertname="LinkwatchEpisode"', 'severity="critical"']
    target_matchers: ['alertname="LinkwatchEpisode"', 'severity="warning"']
    equal: [job, stream, episode]
  - source_matchers: ['alertname="LinkwatchNotReading"']
    target_matchers: ['alertname="LinkwatchStreamSilent"']
    equal: [job]
  - source_matchers: ['alertname=~"LinkwatchStoreFailing|LinkwatchDeliveryFailing"']
    target_matchers: ['alertname="LinkwatchCheckpointStale"']
    equal: [job, instance]
