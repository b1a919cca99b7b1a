"""The Prometheus metrics. Records are counted when their offsets are committed, so each counts once."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import get_args

import prometheus_client as prometheus
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.broker.health import Health
from monitor.config.loading import Config
from monitor.errors import Reason
from monitor.methods.causes import CAUSES
from monitor.service.loop_metrics import PREFIX, LoopMetrics, gauge
from monitor.service.outputs import ALERT_KINDS
from monitor.service.pipeline import Batch
from monitor.serving.catalog import ModelState

P_VALUES = (0.001, 0.01, 0.05, *(tenth / 10 for tenth in range(1, 11)))
LATENCIES = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 3600)


class Metrics:
    def __init__(
        self, config: Config, states: Callable[[], Mapping[str, ModelState]], health: Health
    ) -> None:
        self.loop = LoopMetrics(health)
        self.registry = registry = self.loop.registry
        registry.register(_Gauges(states, health))

        counter = self.loop.counter
        scored = counter("curves_scored", "Curves scored.", "model")
        outliers = counter("outliers", "Curves flagged as outliers.", "model")
        causes = counter("outlier_causes", "Outliers, by what stood out most.", "model", "cause")
        rejects = counter("rejects", "Records that could not be scored.", "reason")
        alerts = counter("alerts", "Alerts published.", "kind")
        p_values = prometheus.Histogram(
            PREFIX + "p_value",
            "The p-values: evenly spread while the curves are like the reference.",
            ["model"],
            buckets=P_VALUES,
            registry=registry,
        )
        self._latency = prometheus.Histogram(
            PREFIX + "latency_seconds",
            "From a curve's Kafka timestamp until its score is acknowledged and its offset committed.",
            buckets=LATENCIES,
            registry=registry,
        )

        # Every series exists from the start, or increase() would miss its first event.
        self._scored = {name: scored.labels(name) for name in config.models}
        self._outliers = {name: outliers.labels(name) for name in config.models}
        self._p_values = {name: p_values.labels(name) for name in config.models}
        self._causes = {
            (name, cause): causes.labels(name, cause) for name in config.models for cause in CAUSES
        }
        self._rejects = {reason: rejects.labels(reason) for reason in get_args(Reason)}
        self._alerts = {kind: alerts.labels(kind) for kind in ALERT_KINDS}

    def count(self, batch: Batch) -> None:
        now = time.time()
        for record, verdict, _ in batch.scored:
            self._p_values[verdict.model].observe(verdict.p_value)
            if record.timestamp > 0:
                self._latency.observe(max(now - record.timestamp / 1000, 0))
            if verdict.outlier:
                self._outliers[verdict.model].inc()
                self._causes[verdict.model, verdict.cause].inc()
            self._scored[verdict.model].inc()
        for _, error in batch.rejected:
            self._rejects[error.reason].inc()
        for alert in batch.alerts:
            self._alerts[alert["kind"]].inc()


class _Gauges(Collector):
    """Made afresh for each scrape, so that no series outlives its partition or its model version."""

    def __init__(self, states: Callable[[], Mapping[str, ModelState]], health: Health) -> None:
        self._states = states
        self._health = health

    def collect(self) -> Iterator[GaugeMetricFamily]:
        health, states = self._health, self._states()
        models = {name: state.classifier.model for name, state in states.items()}
        yield gauge(
            "model_info",
            "The model that is serving.",
            ["model", "version", "method"],
            [([name, model.version, model.method], 1) for name, model in models.items()],
        )
        each_model: list[tuple[str, str, Callable[[ModelState], float]]] = [
            ("model_last_reload_successful", "0 while a refresh fails.", lambda state: state.last_reload_ok),
            ("model_loaded_timestamp_seconds", "When it began to serve.", lambda state: state.loaded_at),
            ("model_alpha", "The chosen false-alarm rate.", lambda state: state.classifier.alpha),
            (
                "model_threshold",
                "The largest p-value that is an outlier.",
                lambda state: state.classifier.threshold,
            ),
            (
                "model_calibration_curves",
                "The good curves behind the p-values.",
                lambda state: len(state.classifier.model.calibration_scores),
            ),
            (
                "drift_alarm",
                "1 while the model's curves drift in a partition that this replica owns.",
                lambda state: state.classifier.name in health.drifting,
            ),
        ]
        for name, description, value in each_model:
            yield gauge(
                name, description, ["model"], [([key], value(state)) for key, state in states.items()]
            )
