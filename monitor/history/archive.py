"""The archive: a consumer of the scores and alerts topics, which commits what the database has committed."""

import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta

from prometheus_client import Metric
from prometheus_client.registry import Collector
from sqlalchemy import Connection

from monitor.broker.records import Commit, Gap, Partition, Record
from monitor.config.history import HistoryConfig
from monitor.history.database import Database
from monitor.history.rows import Rows
from monitor.history.writing import prune, store
from monitor.service.logs import QuietLog
from monitor.service.loop import Processor, Work
from monitor.service.loop_metrics import PREFIX, LoopMetrics

PRUNE_SECONDS = 5.0  # this also shows, while no record comes, whether the database is there


class Archive(Processor):
    most_records = 2000  # each batch waits once for the disk, and once for the broker

    def __init__(self, config: HistoryConfig, database: Database, metrics: LoopMetrics) -> None:
        self._config = config
        self._database = database
        self._prune_at = 0.0
        self._quiet = QuietLog()
        stored = metrics.counter("stored", "Verdicts and alerts added to the history, less repeats.", "kind")
        self._stored = {kind: stored.labels(kind) for kind in ("verdict", "alert")}
        self._unreadable = metrics.counter(
            "unreadable", "Records that could not be read, in whole or in part."
        )

    def assign(self, commits: Mapping[Partition, Commit]) -> None:
        self._prune_at = 0.0
        self._prune(datetime.now(UTC))

    def process(
        self, records: Sequence[Record], gaps: Sequence[Gap], positions: Mapping[Partition, int]
    ) -> Work:
        rows = Rows(self._config, datetime.now(UTC))
        self._prune(rows.now)  # first, since it may make room
        for record in records:
            rows.add(record)
        for gap in gaps:
            summary = "the history has a gap: " + gap.summary.replace("were scored", "were archived")
            rows.add_alert({"kind": "history_gap", "summary": summary, **gap._asdict()}, rows.now)
        if rows.verdicts or rows.alerts:
            for kind, count in self._database.write(lambda connection: store(connection, rows)).items():
                self._stored[kind].inc(count)
        for record, why in rows.unreadable:
            self._unreadable.inc()
            where = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
            self._quiet.write("warning", "the archive cannot read a record", "", error=why, **where)
        return Work((), {place: Commit(offset) for place, offset in positions.items()})

    def _prune(self, now: datetime) -> None:
        def some(connection: Connection) -> bool:
            return prune(connection, now - timedelta(self._config.keep_days))

        if time.monotonic() >= self._prune_at and not self._database.write(some):
            self._prune_at = time.monotonic() + PRUNE_SECONDS


class ArchiveMetrics(Collector):
    """The loop's metrics under names of their own, so that they can stand beside the monitor's."""

    def __init__(self, metrics: LoopMetrics) -> None:
        self._registry = metrics.registry

    def collect(self) -> Iterator[Metric]:
        for family in self._registry.collect():
            if family.name.startswith(PREFIX):
                renamed = Metric(_renamed(family.name), family.documentation, family.type)
                renamed.samples = [sample._replace(name=_renamed(sample.name)) for sample in family.samples]
                yield renamed


def _renamed(name: str) -> str:
    return f"{PREFIX}archive_{name.removeprefix(PREFIX).removeprefix('consumer_')}"
