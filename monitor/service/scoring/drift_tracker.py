"""The drift alarms of all this replica's partitions: where their state is kept, and what they show."""

import uuid
from collections.abc import Mapping
from typing import NamedTuple

import structlog

from monitor.broker.records import Commit, Output, Partition
from monitor.config.kafka import KafkaConfig
from monitor.config.models import ModelConfig
from monitor.conformal.verdicts import Classifier
from monitor.drift.stored import Kept, Key
from monitor.report.drift import DriftView, drift_view
from monitor.service.scoring.drift_alerts import Alert, PartitionDrift, since
from monitor.service.scoring.drift_changelog import Changelog

MOST_LABELLED = 200  # machines that get a series of their own in one replica's metrics
MOST_SHOWN = 12  # machines of one model on the status page

log = structlog.get_logger()


class Reading(NamedTuple):
    model: str
    machine: str  # empty for curves that name none, and for the machines beyond MOST_LABELLED together
    level: float
    alarm: bool


class DriftTracker:
    """`alarms`, `readings` and `views` may be called from any thread."""

    def __init__(self, config: KafkaConfig) -> None:
        self._changelog = Changelog(config)
        self.partitions: Mapping[Partition, PartitionDrift] = {}

    def assign(self, commits: Mapping[Partition, Commit], models: Mapping[str, ModelConfig]) -> None:
        """Raises BrokerError if a state cannot be read for now."""
        partitions = {place: PartitionDrift(models, *place, saved) for place, (_, saved) in commits.items()}
        generations = {place: drift.changelog for place, drift in partitions.items() if drift.changelog}
        self._changelog.forget()
        usable = bool(generations) and self._changelog.is_usable()
        found = self._changelog.read(generations) if usable else {}
        for topic, number in generations:
            drift = partitions[topic, number]
            drift.restore(found.get((topic, number), {}))
            if not drift.kept:
                drift.use_changelog(None)
                why = "the state topic holds nothing for it" if usable else self._changelog.remedy
                log.warning("drift detection starts afresh", topic=topic, partition=number, error=why)
        self.partitions = partitions

    def models_changed(
        self, classifiers: Mapping[str, Classifier], models: Mapping[str, ModelConfig]
    ) -> list[Alert]:
        return [
            alert for drift in self.partitions.values() for alert in drift.models_changed(classifiers, models)
        ]

    def save(self, offsets: Mapping[Partition, int]) -> tuple[list[Output], dict[Partition, Commit]]:
        """The records to publish after all others, and what to commit then. May raise BrokerError."""
        outputs, commits = [], {}
        for place, offset in offsets.items():
            drift = self.partitions[place]
            if drift.whole() is None and self._changelog.is_usable():
                drift.use_changelog(uuid.uuid4().hex[:8])
            changed = drift.take_changed()
            if generation := drift.changelog:
                outputs += [
                    self._changelog.output(place, generation, key, drift.kept.get(key)) for key in changed
                ]
            commits[place] = Commit(offset, drift.saved(self._changelog.remedy))
        return outputs, commits

    def alarms(self) -> set[str]:
        """The models that are drifting."""
        return {name for drift in self.partitions.values() for name in drift.alarms()}

    def readings(self) -> list[Reading]:
        """For gauges. Machines under alarm are the first to keep their names."""
        worst = self._worst()
        readings: dict[tuple[str, str], Reading] = {}
        named = sorted((key for key in worst if key[1]), key=lambda key: (not worst[key][0], key))
        labelled = set(named[:MOST_LABELLED])
        for key, (alarm, level, _) in worst.items():
            labels = key[0], (key[1] or "") if key in labelled else ""
            other = readings.get(labels, Reading(*labels, 0.0, False))
            readings[labels] = Reading(*labels, max(level, other.level), alarm or other.alarm)
        return list(readings.values())

    def views(self, classifier: Classifier) -> tuple[list[DriftView], int]:
        """A model's machines that are nearest to an alarm, and how many it has in all."""
        found = [
            (alarm, level, machine, kept.state)
            for (_, machine), (alarm, level, kept) in self._worst(classifier.name).items()
            if kept.model_version == classifier.model.version
        ]
        found.sort(key=lambda each: (not each[0], -each[1]))
        views = []
        for _, level, machine, state in found[:MOST_SHOWN]:
            first = since(state.alarm.first) if state.alarm else None
            views.append(drift_view(classifier.model, state, level, machine, first))
        return views, len(found)

    def _worst(self, model: str | None = None) -> dict[Key, tuple[bool, float, Kept]]:
        """Of each machine's detectors, where its curves are spread over several partitions."""
        worst: dict[Key, tuple[bool, float, Kept]] = {}
        for drift in self.partitions.values():
            for key, kept in drift.kept.copy().items():
                if model in (None, key[0]):
                    found = kept.state.alarm is not None, drift.level(key, kept), kept
                    worst[key] = max(found, worst.get(key, found), key=lambda each: each[:2])
        return worst
