apiVersion: 1
providers:
  - name: curve-monitor
    type: file
    options:
      path: /etc/grafana/dashboards
