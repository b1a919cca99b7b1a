"""What the monitor publishes: scores, alerts and rejects."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from monitor.broker.records import HEADER, Gap, Output, Record
from monitor.conformal.verdicts import Verdict
from monitor.errors import CurveError
from monitor.service.scoring.decoding import INDEX_HEADER, REPLAY_HEADER

ALERT_KINDS = ("outlier", "drift", "records_lost")  # beside those about models, in serving.notices

_PLACE = re.compile(rb"([\w.-]{1,249}):(\d{1,10}):(\d{1,19})")


def score_message(verdict: Verdict, record: Record, index: int | None = None) -> dict[str, Any]:
    """`index` is the curve's place in a record that holds a list of them."""
    message = msgspec.structs.asdict(verdict)
    within = {} if index is None else {"index": index}
    message["source"] = {
        "topic": record.topic,
        "partition": record.partition,
        "offset": record.offset,
    } | within
    if record.headers and (first := _PLACE.fullmatch(dict(record.headers).get(REPLAY_HEADER) or b"")):
        place = {"topic": first[1].decode(), "partition": int(first[2]), "offset": int(first[3])}
        message["replay_of"] = place | within
    return message


def outlier_alert(score: Mapping[str, Any]) -> dict[str, Any]:
    source = score["source"]
    part = score["id"] or f"the curve at offset {source['offset']} of partition {source['partition']}"
    summary = f"{score['model']}: {part} is an outlier (p = {score['p_value']:.2g}): {score['summary']}"
    one_line = "".join(letter if letter.isprintable() else " " for letter in summary)
    return {"schema": 1, "kind": "outlier", **score, "summary": one_line}


def records_lost_alert(gap: Gap) -> dict[str, Any]:
    return {
        "schema": 1,
        "kind": "records_lost",
        "summary": gap.summary,
        "count": max(gap.resumed - gap.wanted, 0),
        "resumed_at": gap.resumed,
        "source": {"topic": gap.topic, "partition": gap.partition, "offset": gap.wanted},
    }


def reject(
    topic: str, record: Record, error: CurveError, indexes: Sequence[int] = (), model: str | None = None
) -> Output:
    """The record as it came, with headers that say why and from where, and which of its curves are meant.

    The headers of an earlier rejection are replaced, so a replayed reject does not grow. kafka-python
    writes no null header, nor a record with neither key nor value: those become empty.
    """
    added = {
        HEADER + "reason": error.reason,
        HEADER + "detail": str(error)[:500],
        HEADER + "source-topic": record.topic,
        HEADER + "source-partition": str(record.partition),
        HEADER + "source-offset": str(record.offset),
    }
    if indexes:
        added[INDEX_HEADER] = ",".join(map(str, indexes))
    if model is not None:
        added[HEADER + "model"] = model[:250]
    kept = (REPLAY_HEADER,) if indexes else (REPLAY_HEADER, INDEX_HEADER)
    headers = [
        (key, value or b"") for key, value in record.headers if key in kept or not key.startswith(HEADER)
    ]
    headers += [(key, text.encode(errors="backslashreplace")) for key, text in added.items()]
    value = b"" if record.key is None and record.value is None else record.value
    return Output(topic, record.key, value, tuple(headers))


def replayed(rejected: Record) -> Output:
    """A reject as a record for its source topic. Its headers say where it first lay."""
    ours = {key: value or b"" for key, value in rejected.headers if key.startswith(HEADER)}
    source = [ours.get(f"{HEADER}source-{part}", b"") for part in ("topic", "partition", "offset")]
    headers = [(key, value or b"") for key, value in rejected.headers if key not in ours]
    headers.append((REPLAY_HEADER, ours.get(REPLAY_HEADER) or b":".join(source)))
    if INDEX_HEADER in ours:
        headers.append((INDEX_HEADER, ours[INDEX_HEADER]))
    return Output(source[0].decode(errors="replace"), rejected.key, rejected.value, tuple(headers))
