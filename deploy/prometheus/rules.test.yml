# promtool test rules deploy/prometheus/rules.test.yml
# Series have one sample a minute. Each test has a case that fires beside a near one that must not.
rule_files: [rules.yml]
tests:
  - name: down only when every replica is
    interval: 1m
    input_series:
      - series: 'up{job="curve-monitor", instance="a"}'
        values: 0x20
      - series: 'up{job="curve-monitor", instance="b"}'
        values: 1x9 0x10
      - series: 'up{job="another", instance="c"}'
        values: 0x20
    alert_rule_test:
      - {eval_time: 11m, alertname: CurveMonitorDown, exp_alerts: []}
      - eval_time: 13m
        alertname: CurveMonitorDown
        exp_alerts:
          - exp_labels: {job: curve-monitor, severity: critical, audience: operations}
            exp_annotations:
              summary: "No replica of curve-monitor answers, so curves may be going unscored."
              runbook: docs/runbook.md#curvemonitordown

  - name: down when there is no target at all
    interval: 1m
    input_series: []
    alert_rule_test:
      - eval_time: 3m
        alertname: CurveMonitorDown
        exp_alerts:
          - exp_labels: {severity: critical, audience: operations}
            exp_annotations:
              summary: "No replica of curve-monitor answers, so curves may be going unscored."
              runbook: docs/runbook.md#curvemonitordown

  - name: not ready, but not for a short start
    interval: 1m
    input_series:
      - series: 'curve_monitor_ready{job="curve-monitor", instance="a"}'
        values: 0x3 1x5 0x10
      - series: 'curve_monitor_ready{job="curve-monitor", instance="b"}'
        values: 0x20
    alert_rule_test:
      - {eval_time: 3m, alertname: CurveMonitorNotReady, exp_alerts: []}
      - {eval_time: 9m, alertname: CurveMonitorNotReady, exp_alerts: []}
      - eval_time: 16m
        alertname: CurveMonitorNotReady
        exp_alerts:
          - exp_labels: {job: curve-monitor, severity: critical, audience: operations}
            exp_annotations:
              summary: "curve-monitor is running, but no replica has both its models and Kafka."
              runbook: docs/runbook.md#curvemonitornotready

  - name: one replica down while another works
    interval: 1m
    input_series:
      - series: 'up{job="curve-monitor", instance="a"}'
        values: 0x30
      - series: 'up{job="curve-monitor", instance="b"}'
        values: 1x30
      - series: 'curve_monitor_ready{job="curve-monitor", instance="b"}'
        values: 1x19 0x10
    alert_rule_test:
      - {eval_time: 10m, alertname: CurveMonitorReplicaDown, exp_alerts: []}
      - eval_time: 16m
        alertname: CurveMonitorReplicaDown
        exp_alerts:
          - exp_labels: {job: curve-monitor, instance: a, severity: warning, audience: operations}
            exp_annotations:
              summary: "a is down or not ready. Other replicas are working."
              runbook: docs/runbook.md#curvemonitorreplicadown
      - {eval_time: 25m, alertname: CurveMonitorReplicaDown, exp_alerts: []}

  - name: one replica stalled, beside one that scores, one that rejects and one that is idle
    interval: 1m
    input_series:
      - series: 'curve_monitor_consumer_lag{job="curve-monitor", instance="a", partition="0"}'
        values: 40x20
      - series: 'curve_monitor_curves_scored_total{job="curve-monitor", instance="a", model="press"}'
        values: 0+60x5 300x14
      - series: 'curve_monitor_consumer_lag{job="curve-monitor", instance="b", partition="1"}'
        values: 40x20
      - series: 'curve_monitor_curves_scored_total{job="curve-monitor", instance="b", model="press"}'
        values: 0+60x20
      - series: 'curve_monitor_consumer_lag{job="curve-monitor", instance="c", partition="2"}'
        values: 40x20
      - series: 'curve_monitor_rejects_total{job="curve-monitor", instance="c", reason="invalid_json"}'
        values: 0+60x20
      - series: 'curve_monitor_consumer_lag{job="curve-monitor", instance="d", partition="3"}'
        values: 0x20
    alert_rule_test:
      - {eval_time: 7m, alertname: CurveMonitorStalled, exp_alerts: []}
      - eval_time: 12m
        alertname: CurveMonitorStalled
        exp_alerts:
          - exp_labels: {job: curve-monitor, instance: a, severity: critical, audience: operations}
            exp_annotations:
              summary: "a has 40 records waiting, and is finishing none."
              runbook: docs/runbook.md#curvemonitorstalled

  - name: lag growing, counted once a partition, and not while catching up
    interval: 1m
    input_series:
      - series: 'curve_monitor_consumer_lag{job="curve-monitor", instance="a", partition="0"}'
        values: 0+200x30 5900-100x20
      - series: 'curve_monitor_consumer_lag{job="curve-monitor", instance="b", partition="0"}'
        values: 0+200x30 5900-100x20
    alert_rule_test:
      - {eval_time: 15m, alertname: CurveMonitorLagGrowing, exp_alerts: []}
      - eval_time: 25m
        alertname: CurveMonitorLagGrowing
        exp_alerts:
          - exp_labels: {job: curve-monitor, severity: warning, audience: operations}
            exp_annotations:
              summary: "curve-monitor is 5k records behind, and falling further back."
              runbook: docs/runbook.md#curvemonitorlaggrowing
      - {eval_time: 45m, alertname: CurveMonitorLagGrowing, exp_alerts: []}

  - name: records lost before the first scrape, and later
    interval: 1m
    input_series:
      - series: 'curve_monitor_records_lost_total{job="curve-monitor", instance="a"}'
        values: 70x49 90x10
    alert_rule_test:
      - eval_time: 1m
        alertname: CurveMonitorRecordsLost
        exp_alerts:
          - exp_labels: {job: curve-monitor, severity: critical, audience: operations}
            exp_annotations:
              summary: "Kafka removed records before curve-monitor had read them. Those parts have no score."
              runbook: docs/runbook.md#curvemonitorrecordslost
      - {eval_time: 40m, alertname: CurveMonitorRecordsLost, exp_alerts: []}
      - eval_time: 51m
        alertname: CurveMonitorRecordsLost
        exp_alerts:
          - exp_labels: {job: curve-monitor, severity: critical, audience: operations}
            exp_annotations:
              summary: "Kafka removed records before curve-monitor had read them. Those parts have no score."
              runbook: docs/runbook.md#curvemonitorrecordslost

  - name: a single reject
    interval: 1m
    input_series:
      - series: 'curve_monitor_rejects_total{job="curve-monitor", instance="a", reason="too_large"}'
        values: 0x19 1x30
      - series: 'curve_monitor_rejects_total{job="curve-monitor", instance="a", reason="invalid_json"}'
        values: 0x50
    alert_rule_test:
      - {eval_time: 19m, alertname: CurveMonitorRejects, exp_alerts: []}
      - eval_time: 21m
        alertname: CurveMonitorRejects
        exp_alerts:
          - exp_labels: {job: curve-monitor, reason: too_large, severity: warning, audience: operations}
            exp_annotations:
              summary: "Records are being rejected as too_large. Those parts have no score."
              runbook: docs/runbook.md#curvemonitorrejects
      - {eval_time: 40m, alertname: CurveMonitorRejects, exp_alerts: []}

  - name: no curves at all, but not for a recipe that is not being made
    interval: 1m
    input_series:
      - series: 'curve_monitor_curves_scored_total{job="curve-monitor", instance="a", model="press"}'
        values: 0+60x30 1800x40
      - series: 'curve_monitor_curves_scored_total{job="curve-monitor", instance="a", model="idle"}'
        values: 0x70
    alert_rule_test:
      - {eval_time: 50m, alertname: CurveMonitorNoCurves, exp_alerts: []}
      - eval_time: 62m
        alertname: CurveMonitorNoCurves
        exp_alerts:
          - exp_labels: {job: curve-monitor, severity: warning, audience: operations}
            exp_annotations:
              summary: "curve-monitor has scored no curve in about half an hour."
              runbook: docs/runbook.md#curvemonitornocurves

  - name: a model that cannot serve, beside one that can
    interval: 1m
    input_series:
      - series: 'curve_monitor_model_failed{job="curve-monitor", instance="a", model="weld"}'
        values: 0x4 1x10
      - series: 'curve_monitor_model_failed{job="curve-monitor", instance="a", model="press"}'
        values: 0x15
    alert_rule_test:
      - {eval_time: 6m, alertname: CurveMonitorModelFailed, exp_alerts: []}
      - eval_time: 8m
        alertname: CurveMonitorModelFailed
        exp_alerts:
          - exp_labels: {job: curve-monitor, model: weld, severity: warning, audience: process}
            exp_annotations:
              summary: "The model weld cannot serve, so its curves are not scored."
              runbook: docs/runbook.md#curvemonitormodelfailed

  - name: a refused config, but not one that is soon mended
    interval: 1m
    input_series:
      - series: 'curve_monitor_config_last_reload_successful{job="curve-monitor", instance="a"}'
        values: 0x3 1x3 0x10
    alert_rule_test:
      - {eval_time: 6m, alertname: CurveMonitorConfigRefused, exp_alerts: []}
      - eval_time: 14m
        alertname: CurveMonitorConfigRefused
        exp_alerts:
          - exp_labels: {job: curve-monitor, severity: warning, audience: operations}
            exp_annotations:
              summary: "The changed config of curve-monitor was refused. The old one stays in force until a restart."
              runbook: docs/runbook.md#curvemonitorconfigrefused

  - name: a restart that is overdue, but not during a rollout
    interval: 1m
    input_series:
      - series: 'curve_monitor_config_restart_needed{job="curve-monitor", instance="a"}'
        values: 1x40
    alert_rule_test:
      - {eval_time: 20m, alertname: CurveMonitorRestartNeeded, exp_alerts: []}
      - eval_time: 31m
        alertname: CurveMonitorRestartNeeded
        exp_alerts:
          - exp_labels: {job: curve-monitor, severity: warning, audience: operations}
            exp_annotations:
              summary: "A change to the config of curve-monitor takes effect only after a restart."
              runbook: docs/runbook.md#curvemonitorrestartneeded

  - name: a share that is away, but not briefly
    interval: 1m
    input_series:
      - series: 'curve_monitor_discovery_successful{job="curve-monitor", instance="a"}'
        values: 0x5 1x3 0x15
    alert_rule_test:
      - {eval_time: 12m, alertname: CurveMonitorDiscoveryFailing, exp_alerts: []}
      - eval_time: 22m
        alertname: CurveMonitorDiscoveryFailing
        exp_alerts:
          - exp_labels: {job: curve-monitor, severity: warning, audience: operations}
            exp_annotations:
              summary: "curve-monitor cannot read its folder of models, and so sees no new or changed one."
              runbook: docs/runbook.md#curvemonitordiscoveryfailing

  - name: archives that wait, lag or are down, beside one that keeps up
    interval: 1m
    input_series:
      - series: 'curve_monitor_archive_ready{job="curve-monitor", instance="a"}'
        values: 0x20
      - series: 'curve_monitor_archive_lag{job="curve-monitor", instance="a", partition="0"}'
        values: 20000x20
      - series: 'curve_monitor_archive_lag{job="curve-archive", instance="b", partition="0"}'
        values: 20000x20
      - series: 'up{job="curve-archive", instance="c"}'
        values: 0x20
      - series: 'curve_monitor_archive_lag{job="curve-archive", instance="d", partition="1"}'
        values: 500x20
    alert_rule_test:
      - {eval_time: 10m, alertname: CurveMonitorArchiveBehind, exp_alerts: []}
      - eval_time: 16m
        alertname: CurveMonitorArchiveBehind
        exp_alerts:
          - exp_labels: {job: curve-monitor, instance: a, severity: warning, audience: operations}
            exp_annotations:
              summary: "The archive at a is down or behind, so the history lacks the latest parts."
              runbook: docs/runbook.md#curvemonitorarchivebehind
          - exp_labels: {job: curve-archive, instance: b, severity: warning, audience: operations}
            exp_annotations:
              summary: "The archive at b is down or behind, so the history lacks the latest parts."
              runbook: docs/runbook.md#curvemonitorarchivebehind
          - exp_labels: {job: curve-archive, instance: c, severity: warning, audience: operations}
            exp_annotations:
              summary: "The archive at c is down or behind, so the history lacks the latest parts."
              runbook: docs/runbook.md#curvemonitorarchivebehind

  - name: cycles that are dropped, but not the partial one after a start
    interval: 1m
    input_series:
      - series: 'curve_monitor_cycles_total{job="curve-cut", outcome="too_long"}'
        values: 0x9 1x10
      - series: 'curve_monitor_cycles_total{job="curve-cut", outcome="partial"}'
        values: 0 1x19
    alert_rule_test:
      - {eval_time: 8m, alertname: CurveMonitorCyclesDropped, exp_alerts: []}
      - eval_time: 11m
        alertname: CurveMonitorCyclesDropped
        exp_alerts:
          - exp_labels: {job: curve-cut, outcome: too_long, severity: warning, audience: operations}
            exp_annotations:
              summary: "Cycles are being dropped as too_long. Those parts have no curve and no score."
              runbook: docs/runbook.md#curvemonitorcyclesdropped

  - name: reload failing on one replica, but not for a copy in progress
    interval: 1m
    input_series:
      - series: 'curve_monitor_model_last_reload_successful{job="curve-monitor", instance="a", model="press"}'
        values: 1 0x2 1x5 0x20
      - series: 'curve_monitor_model_last_reload_successful{job="curve-monitor", instance="b", model="press"}'
        values: 1x30
    alert_rule_test:
      - {eval_time: 3m, alertname: CurveMonitorReloadFailing, exp_alerts: []}
      - eval_time: 21m
        alertname: CurveMonitorReloadFailing
        exp_alerts:
          - exp_labels: {job: curve-monitor, model: press, severity: warning, audience: process}
            exp_annotations:
              summary: "The new reference or file for press was refused. The old model goes on scoring."
              runbook: docs/runbook.md#curvemonitorreloadfailing

  - name: replicas on different models, but not while they change over
    interval: 1m
    input_series:
      - series: 'curve_monitor_model_info{job="curve-monitor", instance="a", model="press", version="old"}'
        values: 1x40
      - series: 'curve_monitor_model_info{job="curve-monitor", instance="b", model="press", version="old"}'
        values: 1x19 stale
      - series: 'curve_monitor_model_info{job="curve-monitor", instance="b", model="press", version="new"}'
        values: _x20 1x20
    alert_rule_test:
      - {eval_time: 19m, alertname: CurveMonitorModelsDiffer, exp_alerts: []}
      - {eval_time: 25m, alertname: CurveMonitorModelsDiffer, exp_alerts: []}
      - eval_time: 36m
        alertname: CurveMonitorModelsDiffer
        exp_alerts:
          - exp_labels: {job: curve-monitor, model: press, severity: warning, audience: operations}
            exp_annotations:
              summary: "Replicas are scoring press with 2 different versions."
              runbook: docs/runbook.md#curvemonitormodelsdiffer

  - name: drift is one alert, which outlasts a move between replicas
    interval: 1m
    input_series:
      - series: 'curve_monitor_drift_machine_alarm{job="curve-monitor", instance="a", model="press", machine="line 3"}'
        values: 0x4 1x4 0x20
      - series: 'curve_monitor_drift_machine_alarm{job="curve-monitor", instance="b", model="press", machine="line 3"}'
        values: 0x10 1x4 0x15
    alert_rule_test:
      - {eval_time: 4m, alertname: CurveMonitorDrift, exp_alerts: []}
      - eval_time: 10m
        alertname: CurveMonitorDrift
        exp_alerts:
          - exp_labels: {job: curve-monitor, model: press, machine: line 3, severity: warning, audience: process}
            exp_annotations:
              summary: "The curves of press on line 3 have drifted away from its reference."
              runbook: docs/runbook.md#curvemonitordrift
              dashboard: http://127.0.0.1:3000/d/curve-monitor-parts?var-model=press&var-machine=line+3
      - {eval_time: 20m, alertname: CurveMonitorDrift, exp_alerts: []}

  - name: a high outlier rate over two replicas, but not one that a small reference or sample explains
    interval: 1m
    input_series:
      - series: 'curve_monitor_model_alpha{job="curve-monitor", instance="a", model="press"}'
        values: 0.05x40
      - series: 'curve_monitor_model_calibration_curves{job="curve-monitor", instance="a", model="press"}'
        values: 1000x40
      - series: 'curve_monitor_curves_scored_total{job="curve-monitor", instance="a", model="press"}'
        values: 0+100x40
      - series: 'curve_monitor_outliers_total{job="curve-monitor", instance="a", model="press"}'
        values: 0+10x40
      - series: 'curve_monitor_model_alpha{job="curve-monitor", instance="a", model="few-references"}'
        values: 0.05x40
      - series: 'curve_monitor_model_calibration_curves{job="curve-monitor", instance="a", model="few-references"}'
        values: 40x40
      - series: 'curve_monitor_curves_scored_total{job="curve-monitor", instance="a", model="few-references"}'
        values: 0+100x40
      - series: 'curve_monitor_outliers_total{job="curve-monitor", instance="a", model="few-references"}'
        values: 0+10x40
      - series: 'curve_monitor_model_alpha{job="curve-monitor", instance="a", model="few-curves"}'
        values: 0.05x40
      - series: 'curve_monitor_model_calibration_curves{job="curve-monitor", instance="a", model="few-curves"}'
        values: 1000x40
      - series: 'curve_monitor_curves_scored_total{job="curve-monitor", instance="a", model="few-curves"}'
        values: 0+0.2x40
      - series: 'curve_monitor_outliers_total{job="curve-monitor", instance="a", model="few-curves"}'
        values: 0+0.04x40
      - series: 'curve_monitor_curves_scored_total{job="curve-monitor", instance="b", model="press"}'
        values: 0+100x40
      - series: 'curve_monitor_outliers_total{job="curve-monitor", instance="b", model="press"}'
        values: 0+15x40
    alert_rule_test:
      - {eval_time: 1m, alertname: CurveMonitorOutlierRateHigh, exp_alerts: []}
      - eval_time: 35m
        alertname: CurveMonitorOutlierRateHigh
        exp_alerts:
          - exp_labels: {job: curve-monitor, model: press, severity: warning, audience: process}
            exp_annotations:
              summary: "12.5% of the curves of press are outliers: more than chance explains."
              runbook: docs/runbook.md#curvemonitoroutlierratehigh
              dashboard: http://127.0.0.1:3000/d/curve-monitor-parts?var-model=press
