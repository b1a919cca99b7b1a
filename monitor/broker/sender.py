"""Sending records from a command."""

from collections.abc import Iterable
from typing import Self

from kafka import KafkaProducer

from monitor.broker.client.connection import close_producer, open_client
from monitor.broker.client.errors import BrokerError
from monitor.broker.client.settings import MIB, check_settings, patience
from monitor.broker.publisher import deliver, describe_failures
from monitor.broker.records import Output
from monitor.broker.topics import ensure_topics
from monitor.config.kafka import KafkaConfig
from monitor.errors import MonitorError


class Sender:
    """Writes to `topic`, by default the first curves topic, which it creates if need be. Raises MonitorError.

    Records wait until a megabyte has gathered, `flush` is called, or the `with` block ends.
    """

    def __init__(self, config: KafkaConfig, topic: str | None = None) -> None:
        check_settings(config)
        if not (topic or config.topics.named_inputs):
            raise MonitorError(f"the monitor reads {config.topics.curves}; name the one to write to")
        self.topic = topic or config.topics.named_inputs[0]
        ensure_topics(config, [self.topic])
        self._config = config
        self._producer = open_client(KafkaProducer, config, transactional_id=None)
        self._waiting: list[Output] = []
        self._waiting_bytes = 0
        self.acknowledged = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        try:
            if kind is None:
                self.flush()
        finally:
            close_producer(self._producer)

    def send(
        self,
        value: bytes | None,
        key: bytes | None = None,
        headers: Iterable[tuple[str, bytes]] = (),
        topic: str | None = None,
    ) -> None:
        self._waiting.append(Output(topic or self.topic, key, value, tuple(headers)))
        self._waiting_bytes += len(value or b"")
        if self._waiting_bytes >= MIB:
            self.flush()

    def flush(self) -> None:
        outputs, self._waiting, self._waiting_bytes = self._waiting, [], 0
        failures = deliver(self._producer, outputs, patience(self._config))
        self.acknowledged += sum(output not in failures for output in outputs) if failures else len(outputs)
        if failures:
            raise BrokerError(f"{describe_failures(failures)}; {self.acknowledged:,} curves were sent")
