# Wakes someone only when parts go unscored. What concerns the process goes to its engineers.
route:
  receiver: operations
  group_by: [alertname, job, model]
  group_wait: 30s
  repeat_interval: 12h
  routes:
    - matchers: [severity="critical"]
      receiver: on-call
      repeat_interval: 1h
    # One broken share or release can hit hundreds of models at once. That is one message.
    - matchers: ['alertname=~"CurveMonitor(ModelFailed|ReloadFailing)"']
      receiver: process-engineers
      group_by: [alertname, job]
    - matchers: [alertname="CurveMonitorModelsDiffer"]
      group_by: [alertname, job]
    - matchers: [audience="process"]
      receiver: process-engineers

inhibit_rules:
  # One outage, one page.
  - source_matchers: ['alertname=~"CurveMonitor(Down|NotReady)"']
    target_matchers: ['alertname=~"CurveMonitor(Stalled|LagGrowing|NoCurves)"']
    equal: [job]
  - source_matchers: [alertname="CurveMonitorStalled"]
    target_matchers: ['alertname=~"CurveMonitor(LagGrowing|NoCurves)"']
    equal: [job]

# As they stand, these send nothing, and alerts show only on Alertmanager's page. Give each its channel:
#   - name: on-call
#     webhook_configs:
#       - url: http://pager.example/alerts
receivers:
  - name: on-call
  - name: operations
  - name: process-engineers
