"""Asks the brokers for the partitions' ends, so that lag and readiness stay true while the loop is held up.

It has a connection of its own, since the consumer's is taken up by a fetch that waits for records.
"""

import threading
from typing import Self

import structlog
from kafka import KafkaConsumer, TopicPartition

from monitor.background import in_background
from monitor.broker.clients import close_consumer, open_client
from monitor.broker.health import Health
from monitor.config.kafka import KafkaConfig

EVERY_SECONDS = 2.0
ANSWER_MS = 5_000


class LagMonitor:
    def __init__(self, config: KafkaConfig, health: Health) -> None:
        self._topic = config.topics.curves
        self._health = health
        self._done = threading.Event()
        self._consumer = open_client(
            KafkaConsumer, config, group_instance_id=None, allow_auto_create_topics=False
        )

    def __enter__(self) -> Self:
        in_background(self._watch)
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._health.reachable = False
        close_consumer(self._consumer)

    def _watch(self) -> None:
        while not self._done.is_set():
            ends = self._ends()
            if self._done.is_set():
                return
            if self._health.reachable and not ends:
                structlog.get_logger().warning("Kafka does not answer for all partitions", topic=self._topic)
            self._health.reachable = bool(ends)
            self._health.ends = ends or self._health.ends
            self._done.wait(EVERY_SECONDS)

    def _ends(self) -> dict[int, int]:
        """Empty if the brokers do not answer, whatever the cause."""
        try:
            partitions = self._consumer.partitions_for_topic(self._topic) | set(self._health.committed)
            places = [TopicPartition(self._topic, partition) for partition in partitions]
            return {
                place.partition: end for place, end in self._consumer.end_offsets(places, ANSWER_MS).items()
            }
        except Exception:
            return {}
