"""One partition's drift alarms: verdicts in, alerts out, with a detector for each model and machine."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import structlog

from monitor.broker.records import MOST_METADATA_BYTES
from monitor.config.models import ModelConfig
from monitor.conformal.verdicts import Classifier, Verdict
from monitor.drift.charts.detector import ChartDetector, ChartState, has_features
from monitor.drift.detector import REFIT, change_at_start, level_of
from monitor.drift.scores.detector import ScoreDetector
from monitor.drift.scores.state import ScoreState
from monitor.drift.stored import Kept, Key, Position, Saved, pack, pack_what_fits, unpack
from monitor.errors import MonitorError
from monitor.types import Floats

LONGEST_ID = 100  # a longer id is not remembered; the offset still names the curve
MOST_DETECTORS = 10_000  # of about 4 kB each. More means that `machine` holds something else, such as an id.
SETTLED = 0.1  # the level below which a stored alarm on scores has nothing to lose by making way for charts

log = structlog.get_logger()

_ENDINGS = {
    "recovered": "the curves are like the reference again",
    "model_replaced": "the model was replaced",
    "switched_off": "the config no longer asks for this alarm",
}

Alert = dict[str, Any]


class PartitionDrift:
    def __init__(
        self, models: Mapping[str, ModelConfig], topic: str, partition: int, saved: str | None = None
    ) -> None:
        """`saved` is what was committed with the offset from which the partition is read."""
        self._models = models
        self._place = {"topic": topic, "partition": partition}
        found = Saved({}, (-1, 0))
        try:
            found = unpack(saved) if saved else found
        except MonitorError as error:
            log.warning("drift detection starts afresh", **self._place, error=str(error))
        self.kept = found.kept
        self.changelog = found.changelog  # the generation of its records there, once it has outgrown metadata
        self._last = found.last
        self._unclaimed = set(found.kept) if found.format == 1 else set()  # that format knew no machines
        self._detectors: dict[Key, ChartDetector | ScoreDetector] = {}
        self._ahead: dict[Key, Position] = {}
        self._alarmed = {key for key, kept in self.kept.items() if kept.state.alarm}
        self._changed: set[Key] = set()
        self._text: str | None = None
        self._reported: set[str] = set()

    def restore(self, kept: dict[Key, Kept]) -> None:
        """From the changelog, which may be ahead of the commit. The curves between are passed over."""
        self.kept = kept
        self._ahead = {key: each.last for key, each in kept.items() if each.last > self._last}
        self._alarmed = {key for key, each in kept.items() if each.state.alarm}

    def update(
        self,
        classifier: Classifier,
        verdict: Verdict,
        offset: int,
        index: int | None = None,
        features: Floats | None = None,
    ) -> list[Alert]:
        """Takes the partition's scored curves in order. A repeat of the last record is passed over."""
        name, position = classifier.name, (offset, index or 0)
        if not self._is_watched(name) or (offset == self._last[0] and position <= self._last):
            return []
        if position < self._last:  # the partition was cut back, so its offsets are being used again
            self._ahead = {}
        key, self._last, self._text = (name, verdict.machine), position, None
        if self._unclaimed:
            self._claim(key)
        alerts = self._drop_if_stale(key, classifier)
        if key in self._ahead and position <= self._ahead[key]:
            return alerts
        detector = self._detectors.get(key) or self._detector(key, classifier, features is not None)
        label = (offset, verdict.id if len(verdict.id or "") <= LONGEST_ID else None)
        kept, before = self.kept[key], detector.state.alarm
        if isinstance(detector, ChartDetector):
            assert features is not None
            row, score = np.array(features, ndmin=2), np.array([verdict.score])
            detector.advance(row, score, (verdict.cause,), (verdict.channel,), (label,))
        else:
            detector.update(verdict.score, verdict.cause, label)
            if features is not None and has_features(classifier.model):
                del self._detectors[key]  # to be looked at again
        kept.last = position
        self._changed.add(key)
        if (kept.state.alarm is None) != (before is None):
            self._alarmed = self._alarmed ^ {key}
            alert = self._alert(key, before or kept.state.alarm, "recovered" if before else None)
            alert["source"] |= {"offset": offset} | ({} if index is None else {"index": index})
            alerts.append(alert | {"id": verdict.id, "timestamp": verdict.timestamp})
        return alerts

    def models_changed(
        self, classifiers: Mapping[str, Classifier], models: Mapping[str, ModelConfig] | None = None
    ) -> list[Alert]:
        """Ends the alarms of models that are replaced or no longer wanted. One that has yet to load waits."""
        self._models, self._detectors = self._models if models is None else models, {}
        return [
            alert for key in list(self.kept) for alert in self._drop_if_stale(key, classifiers.get(key[0]))
        ]

    def alarms(self) -> set[str]:
        """The models that are drifting. From any thread."""
        return {name for name, _ in self._alarmed}

    def level(self, key: Key, kept: Kept) -> float:
        settings = self._models[key[0]].drift if key[0] in self._models else None
        return level_of(kept.state, settings) if settings else 0.0

    def take_changed(self) -> set[Key]:
        """The detectors that have moved on or gone since the last call."""
        changed, self._changed = self._changed, set()
        return changed

    def whole(self) -> str | None:
        """The metadata to commit, if all the state fits in it or is in the changelog."""
        if self._text is None:
            kept = {} if self.changelog else self.kept
            self._text = pack(Saved(kept, self._last, self.changelog), MOST_METADATA_BYTES)
        return self._text

    def saved(self, remedy: str = "send fewer models and machines to each partition") -> str:
        """The metadata to commit. What does not fit is left out, with a warning."""
        if text := self.whole():
            return text
        self._text, lost = pack_what_fits(Saved(self.kept, self._last), MOST_METADATA_BYTES)
        self._warn_once(f"the drift state outgrew the offset's metadata; {remedy}", lost_on_restart=lost)
        return self._text

    def use_changelog(self, generation: str | None) -> None:
        self.changelog, self._text, self._changed = generation, None, set(self.kept)

    def _is_watched(self, name: str) -> bool:
        return name in self._models and self._models[name].drift is not None

    def _claim(self, key: Key) -> None:
        """A state from before there were machines goes to the machine of the model's next curve."""
        if (old := (key[0], None)) in self._unclaimed:
            self._unclaimed.remove(old)
            if old in self.kept:
                self.kept[key] = self.kept.pop(old)
                self._alarmed = {key if each == old else each for each in self._alarmed}
                self._changed.add(old)

    def _detector(
        self, key: Key, classifier: Classifier, with_features: bool
    ) -> ChartDetector | ScoreDetector:
        model, settings = classifier.model, self._models[key[0]].drift
        assert settings
        state = self.kept[key].state if key in self.kept else None
        if state is None and len(self.kept) >= MOST_DETECTORS:
            self._make_room()
        charted = with_features and has_features(model)
        if charted and isinstance(state, ScoreState) and level_of(state, settings) < SETTLED:
            state = None
        detector: ChartDetector | ScoreDetector
        if charted and not isinstance(state, ScoreState):
            detector = ChartDetector(model, settings, state)
        else:
            detector = ScoreDetector(model, settings, state if isinstance(state, ScoreState) else None)
            if not has_features(model):
                self._warn_once(REFIT, model=key[0])
        self.kept[key], self._detectors[key] = Kept(model.version, detector.state), detector
        self._alarmed = self._alarmed - {key} if detector.state.alarm is None else self._alarmed
        return detector

    def _make_room(self) -> None:
        self._warn_once(
            f"there are over {MOST_DETECTORS:,} machines, so the idlest are forgotten; check `machine`"
        )
        idlest = sorted(self.kept, key=lambda key: (key in self._alarmed, self.kept[key].last))
        for key in idlest[: MOST_DETECTORS // 10]:
            self._drop(key)

    def _drop_if_stale(self, key: Key, classifier: Classifier | None) -> list[Alert]:
        kept, watched = self.kept.get(key), self._is_watched(key[0])
        if kept is None or (
            watched and (classifier is None or classifier.model.version == kept.model_version)
        ):
            return []
        alarm = kept.state.alarm
        alerts = [self._alert(key, alarm, "model_replaced" if watched else "switched_off")] if alarm else []
        self._drop(key)
        return alerts

    def _drop(self, key: Key) -> None:
        del self.kept[key]
        self._detectors.pop(key, None)
        self._ahead.pop(key, None)
        self._changed.add(key)
        self._alarmed, self._text = self._alarmed - {key}, None

    def _warn_once(self, event: str, **facts: str) -> None:
        if (said := f"{event} {facts}") not in self._reported:
            self._reported.add(said)
            log.warning(event, **self._place, **facts)

    def _alert(self, key: Key, alarm: Any, ending: str | None) -> Alert:
        (name, machine), kept, change = key, self.kept[key], change_at_start(alarm)
        charted = isinstance(kept.state, ChartState)
        who = machine or (name if charted else f"{name}, partition {self._place['partition']}")
        summary = f"{who}: {change.summary}, since {since(alarm.first)}"
        if ending:
            summary = (
                f"{who}: the drift that began at about {since(alarm.first)} has ended: {_ENDINGS[ending]}"
            )
        elif not charted:
            summary += ". Refit the model to be told what has moved."
        return {
            "schema": 1,
            "kind": "drift",
            "summary": "".join(letter if letter.isprintable() else " " for letter in summary),
            "model": name,
            "machine": machine,
            "model_version": kept.model_version,
            "state": "ended" if ending else "started",
            "reason": ending,
            "cause": change.cause,
            "channel": change.channel,
            "x_range": change.x_range,
            "direction": change.direction,
            "first": {"id": alarm.first[1], "offset": alarm.first[0]},
            "curves": kept.state.seen - alarm.before
            if charted
            else alarm.drifted.curves + alarm.recent.curves,
            "id": None,
            "timestamp": None,
            "source": self._place | {"offset": None},
        }


def since(first: tuple[int, str | None]) -> str:
    return first[1] or f"offset {first[0]}"
