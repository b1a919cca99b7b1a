"""Read, score, publish, commit.

An offset is committed only after all that its record caused is acknowledged, and the partition's drift state
is committed with it. So there is one answer to every failure and to every rebalance: forget what is in
memory, and go on from what is committed.
"""

import gc
import random
import threading
import time
from collections import deque
from typing import Any

import structlog

from monitor.broker import (
    BrokerError,
    GroupConsumer,
    LagMonitor,
    Publisher,
    Reassigned,
    Refused,
    Unpublished,
    ensure_topics,
    patience,
)
from monitor.broker.health import Health
from monitor.config.loading import Config
from monitor.errors import MonitorError
from monitor.service.drift_alerts import PartitionDrift
from monitor.service.outputs import records_lost_alert
from monitor.service.pipeline import Batch, score_records
from monitor.service.telemetry import Telemetry
from monitor.serving.catalog import Catalog

MOST_RECORDS = 512
BATCH_SECONDS = 1.0  # batches shrink to about this, so that slow curves never cost the group membership
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0
JOINING = "joining the consumer group"

log = structlog.get_logger()


class Loop:
    def __init__(self, config: Config, catalog: Catalog, health: Health, telemetry: Telemetry) -> None:
        self._config = config
        self._catalog = catalog
        self._health = health
        self._telemetry = telemetry
        self._publisher = Publisher(config.kafka)
        self._drift: dict[int, PartitionDrift] = {}
        self._notices: deque[dict[str, Any]] = deque(maxlen=1000)  # about reloads; they wait out an outage
        self._models_changed = False
        self._has_worked = False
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
            except Refused as error:
                if not self._has_worked:
                    raise MonitorError(str(error)) from None
                self._back_off(error, stop)
            except BrokerError as error:
                self._back_off(error, stop)

    def _session(self, stop: threading.Event) -> None:
        kafka = self._config.kafka
        ensure_topics(kafka)
        with LagMonitor(kafka, self._health), GroupConsumer(kafka) as consumer, self._publisher:
            self._health.problem = JOINING
            self._moved_at = time.monotonic()
            while not stop.is_set():
                self._begin_turn()
                try:
                    self._turn(consumer)
                except Reassigned:
                    log.info("the partitions moved before the commit; their new owner repeats the batch")
                    consumer.rewind()
                except Unpublished as error:
                    self._back_off(error, stop)
                    consumer.rewind()

    def _begin_turn(self) -> None:
        self._health.turned_at = time.monotonic()
        serving = dict(self._catalog.classifiers)
        self._notices.extend(self._catalog.swap())
        self._models_changed |= serving != self._catalog.classifiers

    def _turn(self, consumer: GroupConsumer) -> None:
        if not consumer.settled and not self._settle(consumer):
            return
        records, gaps = consumer.read(self._batch_size)
        began, classifiers, topics = time.monotonic(), self._catalog.classifiers, self._config.kafka.topics
        batch = Batch(topics)
        batch.add_alerts(self._notices)
        batch.add_alerts(records_lost_alert(topics.curves, *gap) for gap in gaps)
        offsets = consumer.positions(everywhere=self._models_changed)
        if self._models_changed and consumer.settled:
            self._models_changed = False
            for drift in self._drift.values():
                batch.add_alerts(drift.models_changed(classifiers))
        score_records(batch, records, self._config, classifiers, self._drift)
        if records:
            affordable = len(records) * BATCH_SECONDS / max(time.monotonic() - began, 1e-3)
            self._batch_size = int(max(1, min(affordable, 2 * self._batch_size, MOST_RECORDS)))
        if batch.outputs or offsets:
            self._publish(consumer, batch, offsets)
        self._check_progress(bool(records))

    def _settle(self, consumer: GroupConsumer) -> bool:
        """Takes up the committed offsets and drift states of our partitions, once the group has settled."""
        health, topic = self._health, self._config.kafka.topics.curves
        rebalanced = consumer.joining
        if rebalanced:
            health.committed = {}
        commits = consumer.settle()
        if commits is None:
            if health.reachable:  # a rebalance takes as long as the slowest member
                self._moved_at = time.monotonic()
            self._check_progress(False)
            return False
        self._drift = {
            partition: PartitionDrift(self._config.models, topic, partition, saved)
            for partition, (_, saved) in commits.items()
        }
        self._models_changed = True
        health.committed = {partition: offset for partition, (offset, _) in commits.items()}
        self._show_drift()
        if rebalanced:
            self._telemetry.assigned(commits)
        if health.problem == JOINING:
            health.problem = None
        return True

    def _publish(self, consumer: GroupConsumer, batch: Batch, offsets: dict[int, int]) -> None:
        health = self._health
        commits = {
            partition: (offset, self._drift[partition].saved()) for partition, offset in offsets.items()
        }
        ends = health.ends  # the lag monitor's may be older than what we have just read
        health.ends = {**ends, **{key: max(offset, ends.get(key, 0)) for key, offset in offsets.items()}}
        self._publisher.publish(batch.outputs, commits, consumer)
        self._has_worked = True
        self._notices.clear()
        self._telemetry.committed(batch)
        self._show_drift()
        health.committed = {**health.committed, **offsets}

    def _show_drift(self) -> None:
        self._health.drifting = {name for drift in self._drift.values() for name in drift.alarms()}

    def _check_progress(self, scored: bool) -> None:
        """All is well if records flow or none wait. If neither holds for long, the clients start afresh."""
        health, now = self._health, time.monotonic()
        if scored or (health.reachable and health.committed and not any(health.lags().values())):
            if health.problem:
                log.info("recovered")
            health.problem, self._pause, self._moved_at = None, FIRST_PAUSE, now
        elif health.reachable and not health.committed:  # a spare replica
            self._moved_at = now
        elif now - self._moved_at > 2 * patience(self._config.kafka):
            why = "records are waiting, and none arrives" if health.reachable else "the brokers do not answer"
            raise BrokerError(f"{why}; connecting afresh")

    def _back_off(self, error: BrokerError, stop: threading.Event) -> None:
        pause = self._pause * random.uniform(0.75, 1)
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        self._health.problem = str(error)
        self._telemetry.failed(error, pause)
        if self._pause == LONGEST_PAUSE:
            gc.collect()  # kafka-python leaves the socket of each failed connection to the collector
        stop.wait(pause)
