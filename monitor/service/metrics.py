"""The Prometheus metrics. Records are counted when their offsets are committed, so each counts once."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import get_args

import prometheus_client as prometheus
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.broker.health import Health
from monitor.config.loading import Config
from monitor.errors import Reason
from monitor.methods.causes import CAUSES
from monitor.service.outputs import ALERT_KINDS
from monitor.service.pipeline import Batch
from monitor.serving.catalog import ModelState

PREFIX = "curve_monitor_"
P_VALUES = (0.001, 0.01, 0.05, *(tenth / 10 for tenth in range(1, 11)))
LATENCIES = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 3600)


class Metrics:
    def __init__(
        self, config: Config, states: Callable[[], Mapping[str, ModelState]], health: Health
    ) -> None:
        prometheus.disable_created_metrics()
        self.registry = registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        registry.register(_Gauges(config.kafka.topics.curves, states, health))

        def counter(name: str, description: str, *labels: str) -> prometheus.Counter:
            return prometheus.Counter(PREFIX + name, description, labels, registry=registry)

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
        self._lost = counter("records_lost", "Offsets that Kafka deleted before they were read.")
        self.kafka_errors = counter("kafka_errors", "Failed attempts to connect, read, publish or commit.")
        self.rebalances = counter("rebalances", "Times that this replica was assigned its partitions.")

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
            if alert["kind"] == "records_lost":
                self._lost.inc(alert["count"])


class _Gauges(Collector):
    """Made afresh for each scrape, so that no series outlives its partition or its model version."""

    def __init__(self, topic: str, states: Callable[[], Mapping[str, ModelState]], health: Health) -> None:
        self._topic = topic
        self._states = states
        self._health = health

    def collect(self) -> Iterator[GaugeMetricFamily]:
        health, states = self._health, self._states()
        yield _gauge("ready", "1 while /-/ready answers 200.", [], [([], health.why_not_ready() is None)])
        yield _gauge(
            "consumer_lag",
            "Offsets not yet committed, in the partitions that this replica owns.",
            ["topic", "partition"],
            [([self._topic, str(partition)], lag) for partition, lag in health.lags().items()],
        )
        models = {name: state.classifier.model for name, state in states.items()}
        yield _gauge(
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
            yield _gauge(
                name, description, ["model"], [([key], value(state)) for key, state in states.items()]
            )


def _gauge(
    name: str, description: str, labels: list[str], series: Iterable[tuple[list[str], float]]
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(PREFIX + name, description, labels=labels)
    for values, value in series:
        family.add_metric(values, float(value))
    return family
