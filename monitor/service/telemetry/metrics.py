"""The Prometheus metrics. Records are counted when their offsets are committed, so each counts once."""

import time
from collections.abc import Callable, Collection, Iterator
from typing import get_args

import prometheus_client as prometheus
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.broker.health import Health
from monitor.errors import Reason
from monitor.service.loop_metrics import PREFIX, LoopMetrics, gauge
from monitor.service.scoring.drift_tracker import DriftTracker
from monitor.service.scoring.outputs import ALERT_KINDS
from monitor.service.scoring.pipeline import Batch
from monitor.service.telemetry.model_counts import ModelCounts
from monitor.serving import notices
from monitor.serving.catalog import ModelState, Overview

LATENCIES = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 3600)

_OF_EACH_MODEL: list[tuple[str, str, Callable[[ModelState], float]]] = [
    ("model_last_reload_successful", "0 while a refresh fails.", lambda state: state.last_reload_ok),
    ("model_loaded_timestamp_seconds", "When it began to serve.", lambda state: state.loaded_at),
    ("model_alpha", "The chosen false-alarm rate.", lambda state: state.classifier.alpha),
    ("model_threshold", "The largest p-value that is an outlier.", lambda state: state.classifier.threshold),
    (
        "model_calibration_curves",
        "The good curves behind the p-values.",
        lambda state: len(state.classifier.model.calibration_scores),
    ),
]


class Metrics:
    """A scrape is `model_text` followed by the registry."""

    def __init__(self, overview: Callable[[], Overview], drift: DriftTracker, health: Health) -> None:
        self.loop = LoopMetrics(health)
        self.registry = self.loop.registry
        self.registry.register(_Gauges(overview, drift))
        self._overview = overview
        self._models = ModelCounts()
        rejects = self.loop.counter("rejects", "Records that could not be scored.", "reason")
        alerts = self.loop.counter("alerts", "Alerts published.", "kind")
        self._latency = prometheus.Histogram(
            PREFIX + "latency_seconds",
            "From a curve's Kafka timestamp until its score is acknowledged and its offset committed.",
            buckets=LATENCIES,
            registry=self.registry,
        )
        # Every series exists from the start, or increase() would miss its first event.
        self._rejects = {reason: rejects.labels(reason) for reason in get_args(Reason)}
        self._alerts = {kind: alerts.labels(kind) for kind in (*ALERT_KINDS, *notices.KINDS)}

    def model_text(self, openmetrics: bool) -> bytes:
        return self._models.text(self._overview().configs, openmetrics)

    def count(self, batch: Batch) -> None:
        now = time.time()
        for record, verdict, _ in batch.scored:
            self._models.add(verdict)
            if record.timestamp > 0:
                self._latency.observe(max(now - record.timestamp / 1000, 0))
        for _, error in batch.rejected:
            self._rejects[error.reason].inc()
        for alert in batch.alerts:
            self._alerts[alert["kind"]].inc()
        if any(alert["kind"] == "model_retired" for alert in batch.alerts):
            self._models.keep_only(self._overview().configs)


class _Gauges(Collector):
    """Made afresh for each scrape, so that no series outlives its model or its version."""

    def __init__(self, overview: Callable[[], Overview], drift: DriftTracker) -> None:
        self._overview = overview
        self._drift = drift

    def collect(self) -> Iterator[GaugeMetricFamily]:
        now = self._overview()
        for name, description, value in [
            ("config_last_reload_successful", "0 while the config file is refused.", not now.config_error),
            ("config_restart_needed", "1 while a change to the config needs a restart.", now.restart_needed),
            ("discovery_successful", "0 while discover.path cannot be read.", not now.discovery_error),
        ]:
            yield gauge(name, description, [], [([], bool(value))])
        yield gauge(
            "model_failed",
            "1 while the model has no version that can serve.",
            ["model"],
            [([name], bool(now.missing.get(name))) for name in now.configs],
        )
        yield gauge(
            "models_fitting",
            "Models that wait for their first fit.",
            [],
            [([], sum(error is None for error in now.missing.values()))],
        )
        models = {name: state.classifier.model for name, state in now.serving.items()}
        yield gauge(
            "model_info",
            "The model that is serving.",
            ["model", "version", "method"],
            [([name, model.version, model.method], 1) for name, model in models.items()],
        )
        for name, description, of_state in _OF_EACH_MODEL:
            series = [([model], of_state(state)) for model, state in now.serving.items()]
            yield gauge(name, description, ["model"], series)
        yield from self._drift_gauges(models)

    def _drift_gauges(self, models: Collection[str]) -> Iterator[GaugeMetricFamily]:
        readings = self._drift.readings()
        drifting = {each.model for each in readings if each.alarm}
        yield gauge(
            "drift_alarm",
            "1 while the model's curves drift in a partition that this replica owns.",
            ["model"],
            [([name], name in drifting) for name in models],
        )
        yield gauge(
            "drift_machine_alarm",
            "1 while this machine's curves drift.",
            ["model", "machine"],
            [([each.model, each.machine], each.alarm) for each in readings],
        )
        yield gauge(
            "drift_level",
            "How near the drift alarm is: it starts at 1.",
            ["model", "machine"],
            [([each.model, each.machine], each.level) for each in readings],
        )
