# Alerts for linkwatch bridge. Put the address of your copy of the docs before each runbook_url.
groups:
  - name: linkwatch-bridge
    rules:
      - alert: LinkwatchBridgeDown
        expr: up{job="linkwatch-bridge"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A bridge cannot be scraped.
          description: '{{ $labels.instance }} has not answered for two minutes. A PMU keeps no frames for a client that is away.'
          runbook_url: docs/bridge.md#alerts

      - alert: LinkwatchBridgeAbsent
        expr: absent(up{job="linkwatch-bridge"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Prometheus knows of no bridge.
          description: The job linkwatch-bridge has had no target for five minutes.
          runbook_url: docs/bridge.md#alerts

      - alert: LinkwatchBridgeSourceLost
        expr: linkwatch_bridge_source_connected == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: A bridge gets no data from its source.
          description: '{{ $labels.instance }} has had no readable frame for a minute. Its /readyz gives the cause.'
          runbook_url: docs/bridge.md#alerts

      - alert: LinkwatchBridgeBrokerUnreachable
        expr: linkwatch_bridge_broker_connected == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: A bridge cannot write to Kafka.
          description: '{{ $labels.instance }} has written nothing for a minute, and its buffer is filling.'
          runbook_url: docs/bridge.md#alerts

      - alert: LinkwatchBridgeBufferFilling
        expr: linkwatch_bridge_buffer_bytes / linkwatch_bridge_buffer_limit_bytes > 0.5
        labels:
          severity: warning
        annotations:
          summary: A bridge's buffer is over half full.
          description: '{{ $labels.instance }} has used {{ $value | humanizePercentage }} of its buffer.'
          runbook_url: docs/bridge.md#alerts

      - alert: LinkwatchBridgeDropping
        expr: increase(linkwatch_bridge_snapshots_dropped_total[5m]) > 0
        labels:
          severity: critical
        annotations:
          summary: A bridge drops snapshots.
          description: '{{ $labels.instance }} has given up snapshots, for the reason {{ $labels.reason }}.'
          runbook_url: docs/bridge.md#alerts

      - alert: LinkwatchBridgeLosingFrames
        expr: rate(linkwatch_bridge_frames_missed_total[5m]) > 0.01 * rate(linkwatch_bridge_frames_total[5m])
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Frames are lost on their way to a bridge.
          description: '{{ $labels.instance }} has missed or rejected over 1 % of its frames for ten minutes.'
          runbook_url: docs/bridge.md#alerts

      - alert: LinkwatchBridgePmusFlagged
        expr: linkwatch_bridge_pmus{state!="good"} > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: PMUs flag their own data.
          description: '{{ $labels.instance }} has had {{ $value }} PMUs in the state {{ $labels.state }} for ten minutes.'
          runbook_url: docs/bridge.md#alerts
