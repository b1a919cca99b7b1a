"""Scoring as the loop's processor: the models that serve, and the drift state of our partitions."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from monitor.broker.health import Health
from monitor.broker.records import Commit, Gap, Partition, Record
from monitor.config.loading import Config
from monitor.service.decoding import RecordDecoder
from monitor.service.drift_alerts import PartitionDrift
from monitor.service.loop import Processor, Work
from monitor.service.outputs import records_lost_alert
from monitor.service.pipeline import Batch, process_records
from monitor.service.routing import Router
from monitor.service.telemetry import Telemetry
from monitor.serving.catalog import MOST_NOTICES, Catalog


class Scoring(Processor):
    most_records = 4096  # a call to a model costs as much as three curves, so each of 500 must get several

    def __init__(
        self, config: Config, catalog: Catalog, router: Router, health: Health, telemetry: Telemetry
    ) -> None:
        self._config = config
        self._catalog = catalog
        self._router = router
        self._decoder = RecordDecoder(config.messages)
        self._health = health
        self._telemetry = telemetry
        self._drift: dict[Partition, PartitionDrift] = {}
        self._notices: deque[dict[str, Any]] = deque(maxlen=MOST_NOTICES)  # they wait out an outage
        self._models_changed = False
        self._batch = Batch(config.kafka.topics)

    def refresh(self) -> None:
        serving = self._catalog.classifiers
        self._notices.extend(self._catalog.swap())
        self._models_changed |= serving is not self._catalog.classifiers

    def assign(self, commits: Mapping[Partition, Commit]) -> None:
        models = self._catalog.current.configs
        self._drift = {place: PartitionDrift(models, *place, saved) for place, (_, saved) in commits.items()}
        self._models_changed = True
        self._show_drift()

    def process(
        self, records: Sequence[Record], gaps: Sequence[Gap], positions: Mapping[Partition, int]
    ) -> Work:
        classifiers = self._catalog.classifiers
        self._batch = batch = Batch(self._config.kafka.topics, self._config.history)
        batch.add_alerts([*self._notices, *map(records_lost_alert, gaps)])
        if self._models_changed:
            self._models_changed = False
            for drift in self._drift.values() if not self._catalog.current.starting else ():
                batch.add_alerts(drift.models_changed(classifiers))
        process_records(batch, records, self._decoder, self._router.choose, self._drift)
        reached = {**positions, **batch.postponed}
        commits = {place: Commit(offset, self._drift[place].saved()) for place, offset in reached.items()}
        return Work(batch.outputs, commits, batch.postponed)

    def committed(self) -> None:
        self._notices.clear()
        self._telemetry.committed(self._batch)
        self._show_drift()

    def _show_drift(self) -> None:
        self._health.drifting = {name for drift in self._drift.values() for name in drift.alarms()}
