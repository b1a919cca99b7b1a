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

from monitor.errors import MonitorError
from monitor.service.batch import Batch, score_records
from monitor.service.broker import (
    Intake,
    Lookout,
    Publisher,
    Reassigned,
    Refused,
    Trouble,
    Unpublished,
    ensure_topics,
    patience,
)
from monitor.service.catalog import Catalog
from monitor.service.config import Config
from monitor.service.drift import PartitionDrift
from monitor.service.records import records_lost_alert
from monitor.service.tally import Tally
from monitor.service.vitals import Vitals

MOST_RECORDS = 512
BATCH_SECONDS = 1.0  # batches shrink to about this, so that slow curves never cost the group membership
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0
JOINING = "joining the consumer group"

log = structlog.get_logger()


class Loop:
    def __init__(self, config: Config, catalog: Catalog, vitals: Vitals, tally: Tally) -> None:
        self._config = config
        self._catalog = catalog
        self._vitals = vitals
        self._tally = tally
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
        self._vitals.trouble = "connecting to Kafka"
        while not stop.is_set():
            self._begin_turn()
            try:
                self._session(stop)
            except Refused as error:
                if not self._has_worked:
                    raise MonitorError(str(error)) from None
                self._back_off(error, stop)
            except Trouble as error:
                self._back_off(error, stop)

    def _session(self, stop: threading.Event) -> None:
        kafka = self._config.kafka
        ensure_topics(kafka)
        with Lookout(kafka, self._vitals), Intake(kafka) as intake, self._publisher:
            self._vitals.trouble = JOINING
            self._moved_at = time.monotonic()
            while not stop.is_set():
                self._begin_turn()
                try:
                    self._turn(intake)
                except Reassigned:
                    log.info("the partitions moved before the commit; their new owner repeats the batch")
                    intake.rewind()
                except Unpublished as error:
                    self._back_off(error, stop)
                    intake.rewind()

    def _begin_turn(self) -> None:
        self._vitals.turned_at = time.monotonic()
        serving = dict(self._catalog.judges)
        self._notices.extend(self._catalog.swap())
        self._models_changed |= serving != self._catalog.judges

    def _turn(self, intake: Intake) -> None:
        if not intake.settled and not self._settle(intake):
            return
        records, gaps = intake.read(self._batch_size)
        began, judges, topics = time.monotonic(), self._catalog.judges, self._config.kafka.topics
        batch = Batch(topics)
        batch.add_alerts(self._notices)
        batch.add_alerts(records_lost_alert(topics.curves, *gap) for gap in gaps)
        offsets = intake.positions(everywhere=self._models_changed)
        if self._models_changed and intake.settled:
            self._models_changed = False
            for drift in self._drift.values():
                batch.add_alerts(drift.models_changed(judges))
        score_records(batch, records, self._config, judges, self._drift)
        if records:
            affordable = len(records) * BATCH_SECONDS / max(time.monotonic() - began, 1e-3)
            self._batch_size = int(max(1, min(affordable, 2 * self._batch_size, MOST_RECORDS)))
        if batch.outputs or offsets:
            self._publish(intake, batch, offsets)
        self._check_progress(bool(records))

    def _settle(self, intake: Intake) -> bool:
        """Takes up the committed offsets and drift states of our partitions, once the group has settled."""
        vitals, topic = self._vitals, self._config.kafka.topics.curves
        rebalanced = intake.joining
        if rebalanced:
            vitals.committed = {}
        marks = intake.settle()
        if marks is None:
            if vitals.reachable:  # a rebalance takes as long as the slowest member
                self._moved_at = time.monotonic()
            self._check_progress(False)
            return False
        self._drift = {
            partition: PartitionDrift(self._config.models, topic, partition, saved)
            for partition, (_, saved) in marks.items()
        }
        self._models_changed = True
        vitals.committed = {partition: offset for partition, (offset, _) in marks.items()}
        self._show_drift()
        if rebalanced:
            self._tally.assigned(marks)
        if vitals.trouble == JOINING:
            vitals.trouble = None
        return True

    def _publish(self, intake: Intake, batch: Batch, offsets: dict[int, int]) -> None:
        vitals = self._vitals
        marks = {partition: (offset, self._drift[partition].saved()) for partition, offset in offsets.items()}
        ends = vitals.ends  # the lookout's may be older than what we have just read
        vitals.ends = {**ends, **{key: max(offset, ends.get(key, 0)) for key, offset in offsets.items()}}
        self._publisher.publish(batch.outputs, marks, intake)
        self._has_worked = True
        self._notices.clear()
        self._tally.committed(batch)
        self._show_drift()
        vitals.committed = {**vitals.committed, **offsets}

    def _show_drift(self) -> None:
        self._vitals.drifting = {name for drift in self._drift.values() for name in drift.alarms()}

    def _check_progress(self, scored: bool) -> None:
        """All is well if records flow or none wait. If neither holds for long, the clients start afresh."""
        vitals, now = self._vitals, time.monotonic()
        if scored or (vitals.reachable and vitals.committed and not any(vitals.lags().values())):
            if vitals.trouble:
                log.info("recovered")
            vitals.trouble, self._pause, self._moved_at = None, FIRST_PAUSE, now
        elif vitals.reachable and not vitals.committed:  # a spare replica
            self._moved_at = now
        elif now - self._moved_at > 2 * patience(self._config.kafka):
            why = "records are waiting, and none arrives" if vitals.reachable else "the brokers do not answer"
            raise Trouble(f"{why}; connecting afresh")

    def _back_off(self, error: Trouble, stop: threading.Event) -> None:
        pause = self._pause * random.uniform(0.75, 1)
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        self._vitals.trouble = str(error)
        self._tally.failed(error, pause)
        if self._pause == LONGEST_PAUSE:
            gc.collect()  # kafka-python leaves the socket of each failed connection to the collector
        stop.wait(pause)
