apiVersion: 1
providers:
  - name: linkwatch
    type: file
    options:
      path: /etc/grafana/dashboards
