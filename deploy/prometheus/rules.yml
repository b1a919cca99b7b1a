# A job is one consumer group. Each alert has its section in docs/runbook.md, and its tests in rules.test.yml.
groups:
  - name: curve-monitor-service
    rules:
      # During a rebalance two replicas can report one partition.
      - record: job:curve_monitor_consumer_lag:sum
        expr: sum by (job) (max by (job, topic, partition) (curve_monitor_consumer_lag))

      - alert: CurveMonitorDown
        expr: max by (job) (up{job=~".*curve-monitor.*"}) == 0 or absent(up{job=~".*curve-monitor.*"})
        for: 2m
        labels: {severity: critical, audience: operations}
        annotations:
          summary: No replica of {{ or $labels.job "curve-monitor" }} answers, so curves may be going unscored.
          runbook: docs/runbook.md#curvemonitordown

      - alert: CurveMonitorNotReady
        expr: max by (job) (curve_monitor_ready) == 0
        for: 5m
        labels: {severity: critical, audience: operations}
        annotations:
          summary: "{{ $labels.job }} is running, but no replica has both its models and Kafka."
          runbook: docs/runbook.md#curvemonitornotready

      - alert: CurveMonitorReplicaDown
        expr: |
          (up{job=~".*curve-monitor.*"} unless on (job, instance) curve_monitor_ready == 1)
          and on (job) curve_monitor_ready == 1
        for: 15m
        labels: {severity: warning, audience: operations}
        annotations:
          summary: "{{ $labels.instance }} is down or not ready. Other replicas are working."
          runbook: docs/runbook.md#curvemonitorreplicadown

      - alert: CurveMonitorStalled
        expr: |
          sum by (job, instance) (curve_monitor_consumer_lag) > 0
          unless on (job, instance) rate(curve_monitor_curves_scored_total[3m]) > 0
          unless on (job, instance) rate(curve_monitor_rejects_total[3m]) > 0
        for: 3m
        labels: {severity: critical, audience: operations}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanize }} records waiting, and is finishing none."
          runbook: docs/runbook.md#curvemonitorstalled

      - alert: CurveMonitorLagGrowing
        expr: job:curve_monitor_consumer_lag:sum > 1000 and deriv(job:curve_monitor_consumer_lag:sum[10m]) > 0
        for: 15m
        labels: {severity: warning, audience: operations}
        annotations:
          summary: "{{ $labels.job }} is {{ $value | humanize }} records behind, and falling further back."
          runbook: docs/runbook.md#curvemonitorlaggrowing

      # In this rule and the next, the second line catches what a new replica counted before its first scrape.
      - alert: CurveMonitorRecordsLost
        expr: |
          sum by (job) (
            increase(curve_monitor_records_lost_total[30m]) > 0
            or (curve_monitor_records_lost_total > 0 unless last_over_time(curve_monitor_records_lost_total[1h] offset 30m))
          )
        labels: {severity: critical, audience: operations}
        annotations:
          summary: Kafka removed records before {{ $labels.job }} had read them. Those parts have no score.
          runbook: docs/runbook.md#curvemonitorrecordslost

      - alert: CurveMonitorRejects
        expr: |
          sum by (job, reason) (
            increase(curve_monitor_rejects_total[15m]) > 0
            or (curve_monitor_rejects_total > 0 unless last_over_time(curve_monitor_rejects_total[1h] offset 15m))
          )
        labels: {severity: warning, audience: operations}
        annotations:
          summary: Records are being rejected as {{ $labels.reason }}. Those parts have no score.
          runbook: docs/runbook.md#curvemonitorrejects

      # For all models together, since most recipes are not being made at any one time.
      - alert: CurveMonitorNoCurves
        expr: sum by (job) (rate(curve_monitor_curves_scored_total[5m])) == 0
        for: 25m
        labels: {severity: warning, audience: operations}
        annotations:
          summary: "{{ $labels.job }} has scored no curve in about half an hour."
          runbook: docs/runbook.md#curvemonitornocurves

      - alert: CurveMonitorModelFailed
        expr: max by (job, model) (curve_monitor_model_failed) == 1
        for: 2m
        labels: {severity: warning, audience: process}
        annotations:
          summary: The model {{ $labels.model }} cannot serve, so its curves are not scored.
          runbook: docs/runbook.md#curvemonitormodelfailed

      - alert: CurveMonitorConfigRefused
        expr: min by (job) (curve_monitor_config_last_reload_successful) == 0
        for: 5m
        labels: {severity: warning, audience: operations}
        annotations:
          summary: The changed config of {{ $labels.job }} was refused. The old one stays in force until a restart.
          runbook: docs/runbook.md#curvemonitorconfigrefused

      - alert: CurveMonitorRestartNeeded
        expr: max by (job) (curve_monitor_config_restart_needed) == 1
        for: 30m
        labels: {severity: warning, audience: operations}
        annotations:
          summary: A change to the config of {{ $labels.job }} takes effect only after a restart.
          runbook: docs/runbook.md#curvemonitorrestartneeded

      - alert: CurveMonitorDiscoveryFailing
        expr: min by (job) (curve_monitor_discovery_successful) == 0
        for: 10m
        labels: {severity: warning, audience: operations}
        annotations:
          summary: "{{ $labels.job }} cannot read its folder of models, and so sees no new or changed one."
          runbook: docs/runbook.md#curvemonitordiscoveryfailing

      - alert: CurveMonitorArchiveBehind
        expr: |
          max by (job, instance) (
            curve_monitor_archive_ready == 0
            or sum by (job, instance) (curve_monitor_archive_lag) > 10000
            or up{job=~".*curve-archive.*"} == 0
          )
        for: 15m
        labels: {severity: warning, audience: operations}
        annotations:
          summary: The archive at {{ $labels.instance }} is down or behind, so the history lacks the latest parts.
          runbook: docs/runbook.md#curvemonitorarchivebehind

      - alert: CurveMonitorCyclesDropped
        expr: sum by (job, outcome) (increase(curve_monitor_cycles_total{outcome=~"too_long|scattered"}[15m])) > 0
        labels: {severity: warning, audience: operations}
        annotations:
          summary: Cycles are being dropped as {{ $labels.outcome }}. Those parts have no curve and no score.
          runbook: docs/runbook.md#curvemonitorcyclesdropped

      - alert: CurveMonitorReloadFailing
        expr: min by (job, model) (curve_monitor_model_last_reload_successful) == 0
        for: 10m
        labels: {severity: warning, audience: process}
        annotations:
          summary: The new reference or file for {{ $labels.model }} was refused. The old model goes on scoring.
          runbook: docs/runbook.md#curvemonitorreloadfailing

      - alert: CurveMonitorModelsDiffer
        expr: count by (job, model) (count by (job, model, version) (curve_monitor_model_info)) > 1
        for: 15m
        labels: {severity: warning, audience: operations}
        annotations:
          summary: Replicas are scoring {{ $labels.model }} with {{ $value }} different versions.
          runbook: docs/runbook.md#curvemonitormodelsdiffer

  - name: curve-monitor-process
    rules:
      # The two minutes bridge a restart or a rebalance.
      - alert: CurveMonitorDrift
        expr: max by (job, model, machine) (max_over_time(curve_monitor_drift_machine_alarm[2m])) == 1
        labels: {severity: warning, audience: process}
        annotations:
          summary: The curves of {{ $labels.model }}{{ with $labels.machine }} on {{ . }}{{ end }} have drifted away from its reference.
          runbook: docs/runbook.md#curvemonitordrift
          dashboard: >-
            {{ or $externalLabels.grafana "http://127.0.0.1:3000" }}/d/curve-monitor-parts?var-model={{ $labels.model | urlquery }}
            {{- with $labels.machine }}&var-machine={{ . | urlquery }}{{ end }}

      # On good curves the rate varies about alpha, with the calibration set and with the curves counted. On the
      # square-root scale each adds a variance of about 1 / (4 n). This allows 3 and 4 standard deviations.
      - alert: CurveMonitorOutlierRateHigh
        expr: |
          sum by (job, model) (increase(curve_monitor_outliers_total[30m]))
            / sum by (job, model) (increase(curve_monitor_curves_scored_total[30m]))
          > (
            sqrt(max by (job, model) (curve_monitor_model_alpha))
            + sqrt(
              2.25 / min by (job, model) (curve_monitor_model_calibration_curves)
              + 4 / sum by (job, model) (increase(curve_monitor_curves_scored_total[30m]))
            )
          ) ^ 2
        for: 2m
        labels: {severity: warning, audience: process}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the curves of {{ $labels.model }} are outliers: more than chance explains."
          runbook: docs/runbook.md#curvemonitoroutlierratehigh
          dashboard: >-
            {{ or $externalLabels.grafana "http://127.0.0.1:3000" }}/d/curve-monitor-parts?var-model={{ $labels.model | urlquery }}
