"""librdkafka's in-process broker, on loopback. It has no transactions and keeps 5 MiB a partition."""

from monitor.errors import MonitorError


class EmbeddedBroker:
    """Serves for as long as this object lives. Topics appear on first use."""

    def __init__(self) -> None:
        try:
            import confluent_kafka
        except ImportError:
            raise MonitorError(
                "the demo's broker is in the package confluent-kafka; install curve-monitor with its [demo] "
                "extra, or run: pip install confluent-kafka"
            ) from None
        self._host = confluent_kafka.Producer({"test.mock.num.brokers": 1, "log_level": 0})
        [broker] = self._host.list_topics(timeout=30).brokers.values()
        self.address = f"{broker.host}:{broker.port}"
        self.client = {"api_version": [2, 3]}  # what kafka-python must be told of it
