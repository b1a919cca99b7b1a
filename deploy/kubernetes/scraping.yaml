# The job is called NAMESPACE/curve-monitor. Add the labels that your Prometheus selects PodMonitors by.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: curve-monitor
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: curve-monitor}
  podMetricsEndpoints:
    - {port: http, path: /metrics, interval: 15s}
---
# For archive.yaml. Without it, this finds no pod.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: curve-archive
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: curve-archive}
  podMetricsEndpoints:
    - {port: http, path: /metrics, interval: 15s}
