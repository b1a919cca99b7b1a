"""The Prometheus metrics that every loop has, whatever it processes."""

from collections.abc import Iterable, Iterator

import prometheus_client as prometheus
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.broker.health import Health

PREFIX = "curve_monitor_"


class LoopMetrics(Collector):
    """Has a registry of its own, to which the processor's metrics are added."""

    def __init__(self, health: Health) -> None:
        prometheus.disable_created_metrics()
        self._health = health
        self.registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=self.registry)
        self.registry.register(self)
        self.records_lost = self.counter("records_lost", "Offsets that Kafka deleted before they were read.")
        self.kafka_errors = self.counter("kafka_errors", "Failures to connect, read, publish or commit.")
        self.rebalances = self.counter("rebalances", "Times that this replica was assigned its partitions.")

    def counter(self, name: str, description: str, *labels: str) -> prometheus.Counter:
        return prometheus.Counter(PREFIX + name, description, labels, registry=self.registry)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """Made afresh for each scrape, so that no series outlives its partition."""
        health = self._health
        yield gauge("ready", "1 while /-/ready answers 200.", [], [([], health.why_not_ready() is None)])
        yield gauge(
            "consumer_lag",
            "Offsets not yet committed, in the partitions that this replica owns.",
            ["topic", "partition"],
            [([topic, str(partition)], lag) for (topic, partition), lag in health.lags().items()],
        )


def gauge(
    name: str, description: str, labels: list[str], series: Iterable[tuple[list[str], float]]
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(PREFIX + name, description, labels=labels)
    for values, value in series:
        family.add_metric(values, float(value))
    return family
