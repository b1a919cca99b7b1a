"""Scoring as the loop's processor: the models that serve, and the drift state of our partitions."""

from collections import deque
from collections.abc import Mapping, Sequence

from monitor.broker.records import Commit, Gap, Partition, Record
from monitor.config.loading import Config
from monitor.drift.charts.detector import compile_charts
from monitor.service.loop import Processor, Work
from monitor.service.scoring.decoding import RecordDecoder
from monitor.service.scoring.drift_tracker import DriftTracker
from monitor.service.scoring.outputs import records_lost_alert
from monitor.service.scoring.pipeline import Batch, process_records
from monitor.service.scoring.routing import Router
from monitor.service.telemetry.batches import Telemetry
from monitor.serving.catalog import MOST_NOTICES, Catalog
from monitor.serving.notices import Notice

# A call to a model costs as much as six curves. So the more models share a backlog, the longer a batch
# must be to repay its calls. It still ends well within the time that a stop allows.
SECONDS_A_MODEL = 0.006
LONGEST_BATCH_SECONDS = 4.0


class Scoring(Processor):
    most_records = 8192

    def __init__(
        self, config: Config, catalog: Catalog, router: Router, drift: DriftTracker, telemetry: Telemetry
    ) -> None:
        self._config = config
        self._catalog = catalog
        self._router = router
        self._drift = drift
        self._telemetry = telemetry
        self._decoder = RecordDecoder(config.messages)
        self._notices: deque[Notice] = deque(maxlen=MOST_NOTICES)  # they wait out an outage
        self._models_changed = False
        self._batch = Batch(config.kafka.topics)
        compile_charts()

    def refresh(self) -> None:
        before = self._catalog.current
        self._notices.extend(self._catalog.swap())
        self._models_changed |= before is not self._catalog.current

    def assign(self, commits: Mapping[Partition, Commit]) -> None:
        self._drift.assign(commits, self._catalog.current.configs)
        self._models_changed = True

    def process(
        self, records: Sequence[Record], gaps: Sequence[Gap], positions: Mapping[Partition, int]
    ) -> Work:
        self.refresh()  # a model that came during the poll is on show already, and its curves may be here
        catalog = self._catalog
        self._batch = batch = Batch(self._config.kafka.topics, self._config.history)
        batch.add_alerts([*self._notices, *map(records_lost_alert, gaps)])
        if self._models_changed:
            self._models_changed = False
            batch.add_alerts(self._drift.models_changed(catalog.classifiers, catalog.current.configs))
        process_records(batch, records, self._decoder, self._router.choose, self._drift.partitions)
        models = len({verdict.model for _, verdict, _ in batch.scored})
        self.batch_seconds = min(1 + models * SECONDS_A_MODEL, LONGEST_BATCH_SECONDS)
        states, commits = self._drift.save({**positions, **batch.postponed})
        return Work([*batch.outputs, *states], commits, batch.postponed)

    def committed(self) -> None:
        self._notices.clear()
        self._telemetry.committed(self._batch)
