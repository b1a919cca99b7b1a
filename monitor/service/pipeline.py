"""From a batch of records to the records to publish, with no I/O. No record can fail its batch."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec

from monitor.broker.records import HEADER, Output, Partition, Record
from monitor.config.kafka import Topics
from monitor.config.loading import Config
from monitor.config.messages import MessagesConfig
from monitor.conformal.explain import Explanation
from monitor.conformal.verdicts import Classifier, Verdict
from monitor.curves.curve import Curve
from monitor.errors import CurveError, suggest
from monitor.formats.messages.document import decode_curve
from monitor.service.drift_alerts import PartitionDrift
from monitor.service.outputs import outlier_alert, reject, score_message

MAX_KEY_BYTES = 16_384  # a score goes out under its curve's key, and must fit its topic

Outcome = tuple[Verdict | CurveError, Explanation | None]


@dataclass
class Batch:
    """What to publish, and what to count and log once it is committed."""

    topics: Topics
    outputs: list[Output] = field(default_factory=list)
    scored: list[tuple[Record, Verdict, Explanation | None]] = field(default_factory=list)
    rejected: list[tuple[Record, CurveError]] = field(default_factory=list)
    alerts: list[Mapping[str, Any]] = field(default_factory=list)

    def add_score(self, record: Record, verdict: Verdict, explanation: Explanation | None) -> None:
        score = score_message(verdict, record)
        self.outputs.append(Output(self.topics.scores, record.key, msgspec.json.encode(score)))
        self.scored.append((record, verdict, explanation))
        if verdict.outlier:
            self._add_alert(outlier_alert(score), record.key)

    def add_reject(self, record: Record, error: CurveError) -> None:
        self.outputs.append(reject(self.topics.rejects, record, error))
        self.rejected.append((record, error))

    def add_alerts(self, alerts: Iterable[Mapping[str, Any]]) -> None:
        """Keyed by model, which keeps one model's alerts in order."""
        for alert in alerts:
            self._add_alert(alert, alert["model"].encode() if "model" in alert else None)

    def _add_alert(self, alert: Mapping[str, Any], key: bytes | None) -> None:
        self.outputs.append(Output(self.topics.alerts, key, msgspec.json.encode(alert)))
        self.alerts.append(alert)


def score_records(
    batch: Batch,
    records: Sequence[Record],
    config: Config,
    classifiers: Mapping[str, Classifier],
    drift: Mapping[Partition, PartitionDrift],
) -> None:
    """Adds to the batch all that the records cause, in their order, and moves their partitions' drift on."""
    curves = [_decode(record, config.messages) for record in records]
    names = [_route(*each, config.messages, classifiers) for each in zip(records, curves, strict=True)]
    outcomes = _score(curves, names, classifiers)
    for record, (outcome, explanation) in zip(records, outcomes, strict=True):
        if isinstance(outcome, CurveError):
            batch.add_reject(record, outcome)
            continue
        alerts = drift[record.topic, record.partition].update(
            classifiers[outcome.model], outcome, record.offset
        )
        batch.add_score(record, outcome, explanation)
        batch.add_alerts(alerts)


def _decode(record: Record, messages: MessagesConfig) -> Curve | CurveError:
    try:
        return _curve(record, messages)
    except Exception as error:
        return _as_curve_error(error)


def _route(
    record: Record, curve: Curve | CurveError, messages: MessagesConfig, classifiers: Mapping[str, Classifier]
) -> str | CurveError:
    try:
        return curve if isinstance(curve, CurveError) else _model_name(record, curve, messages, classifiers)
    except Exception as error:
        return _as_curve_error(error)


def _score(
    curves: Sequence[Any], names: Sequence[str | CurveError], classifiers: Mapping[str, Classifier]
) -> list[Outcome]:
    """Each model's curves together, which is quicker than one by one."""
    outcomes: dict[int, Outcome] = {}
    by_model = defaultdict(list)
    for index, name in enumerate(names):
        if isinstance(name, CurveError):
            outcomes[index] = name, None
        else:
            by_model[name].append(index)
    for name, own in by_model.items():
        outcomes.update(zip(own, _classified(classifiers[name], [curves[i] for i in own]), strict=True))
    return [outcomes[index] for index in range(len(curves))]


def _classified(classifier: Classifier, curves: Sequence[Curve]) -> list[Outcome]:
    """If scoring fails, halves the curves until the one at fault stands alone."""
    try:
        return classifier.explained(curves)
    except Exception as error:
        if len(curves) == 1:
            return [(_as_curve_error(error), None)]
    middle = len(curves) // 2
    return _classified(classifier, curves[:middle]) + _classified(classifier, curves[middle:])


def _as_curve_error(error: Exception) -> CurveError:
    """A fresh error, which holds no traceback and so none of the arrays in its frames."""
    if isinstance(error, CurveError):
        return CurveError(str(error), error.reason)
    return CurveError(f"a fault in the monitor; please report it: {error!r:.300}", "internal_error")


def _curve(record: Record, messages: MessagesConfig) -> Curve:
    if record.key and len(record.key) > MAX_KEY_BYTES:
        raise CurveError(
            f"the key has {len(record.key):,} bytes; the limit is {MAX_KEY_BYTES:,}", "too_large"
        )
    if record.value is None:
        if why := dict(record.headers).get(HEADER + "unread"):
            raise CurveError(why.decode(errors="replace"), "too_large")
        raise CurveError("the record is a tombstone: it has no value", "empty_message")
    return decode_curve(record.value, messages.fields)


def _model_name(
    record: Record, curve: Curve, messages: MessagesConfig, classifiers: Mapping[str, Classifier]
) -> str:
    """From the key or a header if the config says so and the record has it; else from the message."""
    given = None
    if messages.model_from == "key":
        given = record.key
    elif messages.model_from == "header":
        given = dict(record.headers).get(messages.model_header)
    name = given.decode(errors="replace") if given else curve.model
    if name is not None:
        if name in classifiers:
            return name
        raise CurveError(
            f"there is no model {name[:100]!r}; {suggest(name[:100], classifiers)}", "unknown_model"
        )
    if len(classifiers) == 1:
        return next(iter(classifiers))
    place = f"header {messages.model_header!r}" if messages.model_from == "header" else messages.model_from
    raise CurveError(f"the {place} names no model; choose from {', '.join(classifiers)}", "unknown_model")
