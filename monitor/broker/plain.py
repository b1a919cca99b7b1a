"""Sending curves and reading results, outside any group: for `send`, `simulate` and the demo."""

from collections.abc import Iterable, Sequence
from typing import Self

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from monitor.broker.clients import BrokerError, attempting, close_consumer, close_producer, open_client
from monitor.broker.publisher import deliver, describe_failures
from monitor.broker.records import Output, Record
from monitor.broker.settings import MIB, check_settings, patience
from monitor.broker.topics import ensure_topics
from monitor.config.kafka import KafkaConfig


class Sender:
    """Writes to the curves topic, which it creates if need be. Raises MonitorError.

    Records wait until a megabyte has gathered, `flush` is called, or the `with` block ends.
    """

    def __init__(self, config: KafkaConfig) -> None:
        check_settings(config)
        ensure_topics(config, [config.topics.curves])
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

    def send(self, value: bytes, key: bytes | None = None, headers: Iterable[tuple[str, bytes]] = ()) -> None:
        self._waiting.append(Output(self._config.topics.curves, key, value, tuple(headers)))
        self._waiting_bytes += len(value)
        if self._waiting_bytes >= MIB:
            self.flush()

    def flush(self) -> None:
        outputs, self._waiting, self._waiting_bytes = self._waiting, [], 0
        failures = deliver(self._producer, outputs, patience(self._config))
        self.acknowledged += sum(output not in failures for output in outputs) if failures else len(outputs)
        if failures:
            raise BrokerError(f"{describe_failures(failures)}; {self.acknowledged:,} curves were sent")


class Reader:
    """Reads these topics from their start, creating them if need be."""

    def __init__(self, config: KafkaConfig, topics: Sequence[str]) -> None:
        ensure_topics(config, topics)
        self._consumer = consumer = open_client(KafkaConsumer, config, group_instance_id=None)
        with attempting(f"read the topics {', '.join(topics)}"):
            consumer.assign(
                [
                    TopicPartition(topic, each)
                    for topic in topics
                    for each in consumer.partitions_for_topic(topic)
                ]
            )
            consumer.seek_to_beginning()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        close_consumer(self._consumer)

    def read(self, seconds: float) -> list[Record]:
        """The next records, as soon as there are any, or none after this long."""
        with attempting("read the results"):
            return [record for records in self._consumer.poll(seconds * 1000).values() for record in records]
