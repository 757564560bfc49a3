global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  # The rules know the service by this job name.
  - job_name: linkwatch
    static_configs:
      - targets: ["linkwatch:9464"]
        # Alerts and the dashboard link to this address, so it is the one that a browser can reach.
        labels: {instance: "127.0.0.1:9464"}
