# The stack's Prometheus settings, with the bridge.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [../prometheus/rules.yml, rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

# The rules know both programs by these job names.
scrape_configs:
  - job_name: linkwatch
    static_configs:
      - targets: ["linkwatch:9464"]
        # Alerts and the dashboard link to this address, so it is the one that a browser can reach.
        labels: {instance: "127.0.0.1:9464"}
  - job_name: linkwatch-bridge
    static_configs:
      - targets: ["bridge:9464"]
