"""One partition's drift alarms: verdicts in, alerts out, and a state to commit with the offset."""

from collections.abc import Mapping
from typing import Any

import structlog

from monitor.config.models import ModelConfig
from monitor.conformal.verdicts import Classifier, Verdict
from monitor.drift.detector import DriftDetector
from monitor.drift.state import Alarm
from monitor.drift.stored import MOST_BYTES, Kept, pack, unpack
from monitor.errors import MonitorError
from monitor.methods.causes import CAUSES

LONGEST_ID = 100  # a longer id is not remembered; the offset still names the curve

log = structlog.get_logger()

_ENDINGS = {
    "recovered": "the curves are like the reference again",
    "model_replaced": "the model was replaced",
    "switched_off": "the config no longer asks for this alarm",
}


class PartitionDrift:
    def __init__(
        self, models: Mapping[str, ModelConfig], topic: str, partition: int, saved: str | None = None
    ) -> None:
        """`saved` is what was committed with the offset from which the partition is read."""
        self._settings = {name: model.drift for name, model in models.items() if model.drift}
        self._place = {"topic": topic, "partition": partition}
        self._detectors: dict[str, DriftDetector] = {}
        self._kept: dict[str, Kept] = {}
        self._offset = -1
        self._text: str | None = None
        self._reported: set[str | None] = {None}
        if saved:
            try:
                self._kept, self._offset = unpack(saved)
            except MonitorError as error:
                log.warning("drift detection starts afresh", **self._place, error=str(error))

    def update(self, classifier: Classifier, verdict: Verdict, offset: int) -> list[dict[str, Any]]:
        """Takes the partition's scored records in order. A repeat of the last one is passed over."""
        name = classifier.name
        if name not in self._settings or offset == self._offset:
            return []
        alerts = self._drop_if_stale(name, classifier)
        detector = self._detectors.get(name) or self._detector(classifier)
        label = (offset, verdict.id if len(verdict.id or "") <= LONGEST_ID else None)
        before = detector.state.alarm
        detector.update(verdict.score, verdict.cause, label)
        self._offset, self._text = offset, None
        alarm = detector.state.alarm
        if (alarm is None) != (before is None):
            alert = self._alert(name, alarm or before, None if alarm else "recovered")
            alert["source"]["offset"] = offset
            alerts.append(alert | {"id": verdict.id, "timestamp": verdict.timestamp})
        return alerts

    def models_changed(self, classifiers: Mapping[str, Classifier]) -> list[dict[str, Any]]:
        """Ends the alarms of models that no longer serve."""
        return [
            alert for name in list(self._kept) for alert in self._drop_if_stale(name, classifiers.get(name))
        ]

    def alarms(self) -> set[str]:
        """The models that are drifting. From any thread."""
        return {name for name, kept in self._kept.copy().items() if kept.state.alarm}

    def saved(self) -> str:
        """At most 4,096 bytes, whatever the number of models."""
        if self._text is None:
            self._text, lost = pack(self._kept, self._offset)
            if lost not in self._reported:
                self._reported.add(lost)
                log.warning(
                    f"the drift state is over {MOST_BYTES} bytes; send fewer models to each partition",
                    **self._place,
                    models=len(self._kept),
                    lost_on_restart=lost,
                )
        return self._text

    def _detector(self, classifier: Classifier) -> DriftDetector:
        settings = self._settings[classifier.name]
        detector = self._detectors[classifier.name] = DriftDetector(
            classifier.model, **{key: getattr(settings, key) for key in settings.__struct_fields__}
        )
        kept = self._kept.setdefault(classifier.name, Kept(classifier.model.version, detector.state))
        detector.state = kept.state
        return detector

    def _drop_if_stale(self, name: str, classifier: Classifier | None) -> list[dict[str, Any]]:
        kept = self._kept.get(name)
        watched = classifier is not None and name in self._settings
        if kept is None or (classifier and watched and classifier.model.version == kept.model_version):
            return []
        alarm = kept.state.alarm
        alerts = [self._alert(name, alarm, "model_replaced" if watched else "switched_off")] if alarm else []
        del self._kept[name]
        self._detectors.pop(name, None)
        self._text = None
        return alerts

    def _alert(self, name: str, alarm: Alarm | None, ending: str | None) -> dict[str, Any]:
        assert alarm
        offset, first_id = alarm.first
        since = f"offset {offset}" if first_id is None else f"curve {first_id!r}"
        where = f"{name}, partition {self._place['partition']}"
        if ending:
            summary = f"{where}: the drift that began at about {since} has ended: {_ENDINGS[ending]}"
        else:
            summary = f"{where}: the curves have drifted from the reference since about {since}"
            summary += f", mostly in {alarm.cause} ({CAUSES[alarm.cause]})" if alarm.cause in CAUSES else ""
        return {
            "schema": 1,
            "kind": "drift",
            "summary": summary,
            "model": name,
            "model_version": self._kept[name].model_version,
            "state": "ended" if ending else "started",
            "reason": ending,
            "cause": alarm.cause,
            "first": {"id": first_id, "offset": offset},
            "curves": alarm.drifted.curves + alarm.recent.curves,
            "id": None,
            "timestamp": None,
            "source": self._place | {"offset": None},
        }
