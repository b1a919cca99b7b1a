"""Asks the brokers about the input topics, so that lag and readiness stay true while the loop is held up,
and so that new topics, new partitions and topics made anew are seen within seconds.

It has a connection of its own, since the consumer's is taken up by a fetch that waits for records.
"""

import contextlib
import threading
import time
from collections.abc import Collection
from typing import Self

import structlog
from kafka import KafkaAdminClient
from kafka.admin import OffsetSpec

from monitor.background import in_background
from monitor.broker.client.connection import attempting, in_words, open_client
from monitor.broker.client.errors import BrokerError
from monitor.broker.health import Health
from monitor.broker.topics import Layout, Subscription, partitions_of, read_layout
from monitor.config.kafka import KafkaConfig
from monitor.errors import MonitorError

EVERY_SECONDS = 2.0
REMAKING_SECONDS = 0.25  # nobody deletes, makes and fills a topic in less
ANSWER_MS = 5_000


class TopicWatch:
    """`layout` is that of the start. Once `changed` is true, the group has to be joined afresh."""

    def __init__(self, config: KafkaConfig, subscription: Subscription, health: Health) -> None:
        self._subscription = subscription
        self._health = health
        self._done = threading.Event()
        self._admin = open_client(KafkaAdminClient, config, request_timeout_ms=ANSWER_MS)
        self.layout: Layout = {}
        self.changed = False
        self._verified_at = 0.0

    def __enter__(self) -> Self:
        try:
            self.layout = read_layout(self._admin, self._subscription)
        except BaseException:
            self.__exit__()
            raise
        in_background(self._watch)
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._health.unreachable = Health.unreachable
        with contextlib.suppress(Exception):
            self._admin.close()

    def verify(self, topics: Collection[str]) -> None:
        """Sets `changed` if what was just read of these may be from a topic made anew, at the old offset.

        Should the brokers not say, those records are scored twice; none is lost, as commits bear the id.
        """
        if topics and time.monotonic() - self._verified_at > REMAKING_SECONDS:
            self._verified_at = time.monotonic()
            with contextlib.suppress(BrokerError):
                found = read_layout(self._admin, Subscription(list(topics)))
                if any(found[name] != self.layout[name] for name in topics):
                    self.changed = True

    def _watch(self) -> None:
        health = self._health
        while not self._done.is_set():
            ends, why, began = health.ends, None, time.monotonic()
            try:
                if read_layout(self._admin, self._subscription) != self.layout:
                    self.changed = True
                    return
                with attempting("find the ends of the partitions"):
                    wanted = dict.fromkeys(partitions_of(self.layout), OffsetSpec.LATEST)
                    found = self._admin.list_partition_offsets(wanted, "read_committed", ANSWER_MS)
                    ends = {place: found[place].offset for place in wanted}
            except Exception as error:
                why = str(error) if isinstance(error, MonitorError) else in_words(error)
            if self._done.is_set():
                return
            if why and not health.unreachable:
                structlog.get_logger().warning("Kafka does not answer for all partitions", error=why)
            health.unreachable, health.ends = why, ends
            if not why:
                health.ends_at = began
            self._done.wait(EVERY_SECONDS)
