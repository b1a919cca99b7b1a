"""Read, process, publish, commit: the loop behind `run`, `cut` and `archive`.

An offset is committed only after all that its record caused is acknowledged, and the processor's state is
committed with it. So there is one answer to every failure and to every rebalance: forget what is in memory,
and go on from what is committed.
"""

import gc
import random
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import structlog

from monitor import broker
from monitor.broker import BrokerError, GroupConsumer, Publisher, Subscription, TopicWatch
from monitor.broker.health import Health
from monitor.broker.records import Commit, Gap, Output, Partition, Record
from monitor.config.kafka import KafkaConfig
from monitor.errors import MonitorError, Unavailable
from monitor.service.loop_metrics import LoopMetrics

FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0
REMAKE_PAUSE = 1.0  # by the third failure, whoever deleted a topic to make it anew has had their turn
JOINING = "joining the consumer group"

log = structlog.get_logger()


class Work(NamedTuple):
    outputs: Sequence[Output]  # written one topic after another, in the order of their first records
    commits: Mapping[Partition, Commit]  # those that have not changed are passed over
    postponed: Mapping[Partition, int] = {}  # the first offsets that were not taken, and are wanted again


class Processor(ABC):
    """Called from the loop's thread alone. `assign` and `process` may raise Unavailable, to be retried."""

    most_records = 512  # in a batch
    batch_seconds = 1.0  # batches shrink to about this, so that slow work never costs the group membership

    def refresh(self) -> None:  # noqa: B027
        """Before every turn, even while Kafka is down."""

    @abstractmethod
    def assign(self, commits: Mapping[Partition, Commit]) -> None:
        """Forget all that was not committed: reading goes on from here, in these partitions."""

    @abstractmethod
    def process(
        self, records: Sequence[Record], gaps: Sequence[Gap], positions: Mapping[Partition, int]
    ) -> Work:
        """At least once a second, with or without records. `positions` has each partition's next offset."""

    def committed(self) -> None:  # noqa: B027
        """The last work is published and committed."""


class Loop:
    """Reads the subscription in the group `config.group`. Creates its topics and `outputs` if need be."""

    def __init__(
        self,
        config: KafkaConfig,
        subscription: Subscription,
        outputs: Sequence[str],
        processor: Processor,
        health: Health,
        metrics: LoopMetrics,
    ) -> None:
        self._config = config
        self._subscription = subscription
        self._outputs = outputs
        self._processor = processor
        self._health = health
        self._metrics = metrics
        self._publisher = Publisher(config)
        self._commits: dict[Partition, Commit] = {}  # made since the last assignment
        self._reached: dict[Partition, tuple[str, int]] = {}  # the topic's id, and the offset
        self._first_time, self._has_worked = True, False
        self._batch_size = 16
        self._pause = FIRST_PAUSE
        self._moved_at = 0.0

    def run(self, stop: threading.Event) -> None:
        """Raises MonitorError if the brokers refuse us from the start. Later, a refusal is waited out."""
        self._health.problem = "connecting to Kafka"
        while not stop.is_set():
            self._begin_turn()
            try:
                self._session(stop)
            except BrokerError as error:
                if isinstance(error, broker.Refused) and not self._has_worked:
                    raise MonitorError(str(error)) from None
                self._first_time &= not isinstance(error, broker.NoTopic)  # one that appears is read whole
                self._back_off(error, stop)

    def _session(self, stop: threading.Event) -> None:
        """Lasts for as long as the topics stay as they are, and the clients work."""
        config = self._config
        if named := [*self._subscription.names, *self._outputs]:
            broker.ensure_topics(config, named)
        with TopicWatch(config, self._subscription, self._health) as watch:
            broker.prepare_group(config, watch.layout, first_time=self._first_time)
            with GroupConsumer(config, watch.layout) as consumer, self._publisher:
                self._health.problem, self._moved_at = JOINING, time.monotonic()
                while not stop.is_set() and not watch.changed:
                    self._begin_turn()
                    try:
                        self._turn(consumer, watch)
                    except broker.Reassigned:
                        log.info("the partitions moved before the commit; their new owner repeats the batch")
                        consumer.rewind()
                    except (broker.Unpublished, Unavailable) as error:
                        self._back_off(error, stop)
                        consumer.rewind()
                        if isinstance(error, broker.Unpublished) and self._pause > REMAKE_PAUSE and named:
                            broker.ensure_topics(config, named)  # one may have been deleted
        if watch.changed:
            self._health.problem = JOINING
            log.info("the topics or their partitions have changed; joining the group afresh")

    def _begin_turn(self) -> None:
        self._health.turned_at = time.monotonic()
        self._processor.refresh()

    def _turn(self, consumer: GroupConsumer, watch: TopicWatch) -> None:
        if not consumer.settled and not self._settle(consumer):
            return
        records, gaps = consumer.read(self._batch_size)
        watch.verify({record.topic for record in records} | {gap.topic for gap in gaps})
        began = time.monotonic()
        if watch.changed or not (records or gaps or consumer.settled):
            return
        gaps = gaps or self._made_anew(consumer, watch)
        outputs, commits, postponed = self._processor.process(records, gaps, consumer.positions)
        consumer.postpone(postponed)
        if records:
            affordable = len(records) * self._processor.batch_seconds / max(time.monotonic() - began, 1e-3)
            self._batch_size = int(
                max(1, min(affordable, 2 * self._batch_size, self._processor.most_records))
            )
        commits = {place: commit for place, commit in commits.items() if commit != self._commits.get(place)}
        if outputs or commits:
            self._publisher.publish(outputs, commits, consumer)
            self._has_worked = True
            self._commits |= commits
        self._processor.committed()
        self._note_positions(consumer, watch, gaps)
        self._check_progress(bool(records))

    def _settle(self, consumer: GroupConsumer) -> bool:
        """Takes up the commits of our partitions, once the group has settled."""
        health = self._health
        rebalanced = consumer.joining
        if rebalanced:
            health.committed = {}
        commits = consumer.settle()
        if commits is None:
            if not health.unreachable:  # a rebalance takes as long as the slowest member
                self._moved_at = time.monotonic()
            self._check_progress(False)
            return False
        self._commits, self._first_time = {}, False
        health.committed = {place: commit.offset for place, commit in commits.items()}
        if rebalanced:
            self._metrics.rebalances.inc()
            log.info("assigned", partitions=sorted(partition for _, partition in commits))
        self._processor.assign(commits)
        if health.problem == JOINING:
            health.problem = None
        return True

    def _made_anew(self, consumer: GroupConsumer, watch: TopicWatch) -> list[Gap]:
        """Kafka drops a deleted topic's commits, so only our memory can tell what was left unread in it."""
        return [
            Gap(*place, offset, self._health.committed[place])
            for place, (topic_id, offset) in self._reached.items()
            if place in consumer.positions and topic_id != watch.layout[place[0]].id
        ]

    def _note_positions(self, consumer: GroupConsumer, watch: TopicWatch, gaps: Sequence[Gap]) -> None:
        health, positions = self._health, dict(consumer.positions)
        ends = health.ends  # the watch's may be older than what we have just read
        health.ends = {**ends, **{place: max(at, ends.get(place, 0)) for place, at in positions.items()}}
        health.committed = positions
        self._reached = {place: (watch.layout[place[0]].id, at) for place, at in positions.items()}
        for gap in gaps:
            self._metrics.records_lost.inc(max(gap.resumed - gap.wanted, 0))
            log.error("records lost", summary=gap.summary)

    def _check_progress(self, worked: bool) -> None:
        """All is well if records flow or none wait. If neither holds for long, the clients start afresh."""
        health, now = self._health, time.monotonic()
        if worked or (not health.unreachable and health.committed and not any(health.lags().values())):
            if health.problem:
                log.info("recovered")
            health.problem, self._pause, self._moved_at = None, FIRST_PAUSE, now
        elif not health.unreachable and not health.committed:  # a spare replica
            self._moved_at = now
        elif now - self._moved_at > 2 * broker.patience(self._config):
            why = health.unreachable or "records are waiting, and none arrives"
            raise BrokerError(f"{why}; connecting afresh")

    def _back_off(self, error: MonitorError, stop: threading.Event) -> None:
        pause = self._pause * random.uniform(0.75, 1)
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        self._health.problem = str(error)
        if isinstance(error, BrokerError):
            self._metrics.kafka_errors.inc()
            log.error("Kafka failed", error=str(error), retry_in_seconds=round(pause, 1))
        else:
            self._moved_at = time.monotonic() + pause
            log.error("waiting", error=str(error), retry_in_seconds=round(pause, 1))
        if self._pause == LONGEST_PAUSE:
            gc.collect()  # kafka-python leaves the socket of each failed connection to the collector
        stop.wait(pause)
