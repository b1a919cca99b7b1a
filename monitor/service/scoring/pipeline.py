"""From a batch of records to the records to publish. No record can fail its batch.

There is no I/O here: the decoder that is passed in fetches what schemas it needs.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from monitor.broker.records import Output, Partition, Record
from monitor.config.history import HistoryConfig
from monitor.config.kafka import Topics
from monitor.conformal.explain import Explanation
from monitor.conformal.verdicts import Classifier, Outcome, Verdict
from monitor.cores import in_parallel
from monitor.curves.curve import Curve
from monitor.errors import CurveError
from monitor.service.scoring.archiving import drawing_headers
from monitor.service.scoring.decoding import Decoded, RecordDecoder, as_curve_error
from monitor.service.scoring.drift_alerts import PartitionDrift
from monitor.service.scoring.outputs import outlier_alert, reject, score_message

MANY_MODELS = 32  # in a batch: each then has too few curves for all cores, so the models are shared out
MOST_REJECTS = 16  # each is a copy of its record; past this many, the curves with one reason share one

Choose = Callable[[str | None], Classifier | None]
"""The model of this name, or None if it is worth waiting for. Raises CurveError."""


def process_records(
    batch: "Batch",
    records: Sequence[Record],
    decoder: RecordDecoder,
    choose: Choose,
    drift: Mapping[Partition, PartitionDrift],
) -> None:
    """Adds to the batch all that the records cause, in their order, and moves their partitions' drift on.

    If the decoder raises Unavailable, nothing has changed yet.
    """
    decoded = [decoder.curves(record) for record in records]
    parts = _route(records, decoded, choose, batch.postponed)
    outcomes = _score(parts)
    alerts = [_watch_drift(drift, part, outcome) for part, outcome in zip(parts, outcomes, strict=True)]
    batch.encode(parts, outcomes, alerts)


class Part(NamedTuple):
    """One curve of a record, and its model or why it has none."""

    record: Record
    place: int | None  # its index, in a record that holds a list of curves
    curve: Curve | None
    classifier: Classifier | CurveError


def _route(
    records: Sequence[Record],
    decoded: Sequence[list[Decoded]],
    choose: Choose,
    postponed: dict[Partition, int],
) -> list[Part]:
    """A record that waits for a model is postponed whole, with the rest of its partition."""
    parts: list[Part] = []
    for record, curves in zip(records, decoded, strict=True):
        if (record.topic, record.partition) in postponed:
            continue
        routed = [_routed(record, *each, choose) for each in curves]
        if None in routed:
            postponed[record.topic, record.partition] = record.offset
        else:
            parts += filter(None, routed)
    return parts


def _routed(record: Record, index: int | None, curve: Curve | CurveError, choose: Choose) -> Part | None:
    if isinstance(curve, CurveError):
        return Part(record, index, None, curve)
    try:
        classifier = choose(curve.model)
    except CurveError as error:
        return Part(record, index, curve, as_curve_error(error))
    return None if classifier is None else Part(record, index, curve, classifier)


def _score(parts: Sequence[Part]) -> list[Outcome]:
    """Each model's curves together, which is quicker than one by one."""
    outcomes: dict[int, Outcome] = {}
    by_model: defaultdict[Classifier, dict[int, Curve]] = defaultdict(dict)
    for number, (_, _, curve, classifier) in enumerate(parts):
        if isinstance(classifier, CurveError):
            outcomes[number] = Outcome(classifier)
        elif curve:
            by_model[classifier][number] = curve
    each = in_parallel if len(by_model) >= MANY_MODELS else map
    classified = each(
        lambda classifier: _classified(classifier, list(by_model[classifier].values())), list(by_model)
    )
    for curves, found in zip(by_model.values(), classified, strict=True):
        outcomes.update(zip(curves, found, strict=True))
    return [outcomes[number] for number in range(len(parts))]


def _classified(classifier: Classifier, curves: Sequence[Curve]) -> list[Outcome]:
    """If scoring fails, halves the curves until the one at fault stands alone."""
    try:
        return classifier.outcomes(curves)
    except Exception as error:
        if len(curves) == 1:
            return [Outcome(as_curve_error(error))]
    middle = len(curves) // 2
    return _classified(classifier, curves[:middle]) + _classified(classifier, curves[middle:])


def _watch_drift(
    drift: Mapping[Partition, PartitionDrift], part: Part, outcome: Outcome
) -> list[dict[str, Any]]:
    record, index, _, classifier = part
    if isinstance(classifier, CurveError) or isinstance(outcome.verdict, CurveError):
        return []
    watched = drift[record.topic, record.partition]
    return watched.update(classifier, outcome.verdict, record.offset, index, outcome.features)


@dataclass
class Batch:
    """What to publish, and what to count and log once it is committed."""

    topics: Topics
    history: HistoryConfig | None = None
    outputs: list[Output] = field(default_factory=list)
    scored: list[tuple[Record, Verdict, Explanation | None]] = field(default_factory=list)
    rejected: list[tuple[Record, CurveError]] = field(default_factory=list)  # one for each curve
    alerts: list[Mapping[str, Any]] = field(default_factory=list)
    postponed: dict[Partition, int] = field(default_factory=dict)  # the first offsets that were not taken

    def encode(
        self, parts: Sequence[Part], outcomes: Sequence[Outcome], alerts: Sequence[list[dict[str, Any]]]
    ) -> None:
        failed: list[tuple[Part, CurveError]] = []
        for number, (part, (verdict, explanation, _)) in enumerate(zip(parts, outcomes, strict=True)):
            if isinstance(verdict, CurveError):
                failed.append((part, verdict))
            else:
                self._add_score(part, verdict, explanation)
                self.add_alerts(alerts[number])
            if failed and (number + 1 == len(parts) or parts[number + 1].record is not part.record):
                self._add_rejects(part.record, failed)
                failed = []

    def add_alerts(self, alerts: Iterable[Mapping[str, Any]]) -> None:
        """Keyed by model, which keeps one model's alerts in order."""
        for alert in alerts:
            self._add_alert(alert, alert["model"].encode() if "model" in alert else None)

    def _add_score(self, part: Part, verdict: Verdict, explanation: Explanation | None) -> None:
        record, index, curve, classifier = part
        assert curve and isinstance(classifier, Classifier)
        score = score_message(verdict, record, index)
        headers = drawing_headers(self.history, classifier.model, curve, verdict, explanation)
        self.outputs.append(Output(self.topics.scores, record.key, msgspec.json.encode(score), headers))
        self.scored.append((record, verdict, explanation))
        if verdict.outlier:
            self._add_alert(outlier_alert(score), record.key)

    def _add_rejects(self, record: Record, failed: Sequence[tuple[Part, CurveError]]) -> None:
        groups: defaultdict[object, list[tuple[Part, CurveError]]] = defaultdict(list)
        for part, error in failed:
            groups[part.place if len(failed) <= MOST_REJECTS else error.reason].append((part, error))
            self.rejected.append((record, error))
        for group in groups.values():
            indexes = [part.place for part, _ in group if part.place is not None]
            models = {_model_of(part) for part, _ in group}
            model = models.pop() if len(models) == 1 else None
            self.outputs.append(reject(self.topics.rejects, record, group[0][1], indexes, model))

    def _add_alert(self, alert: Mapping[str, Any], key: bytes | None) -> None:
        self.outputs.append(Output(self.topics.alerts, key, msgspec.json.encode(alert)))
        self.alerts.append(alert)


def _model_of(part: Part) -> str | None:
    if isinstance(part.classifier, Classifier):
        return part.classifier.name
    return part.curve.model if part.curve else None
