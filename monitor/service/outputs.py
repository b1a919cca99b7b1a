"""What the monitor publishes: scores, alerts and rejects."""

from collections.abc import Mapping
from typing import Any

import msgspec

from monitor.broker.records import HEADER, Gap, Output, Record
from monitor.conformal.verdicts import Verdict
from monitor.errors import CurveError

ALERT_KINDS = ("outlier", "drift", "model_changed", "reload_failed", "records_lost")


def score_message(verdict: Verdict, record: Record) -> dict[str, Any]:
    message = msgspec.structs.asdict(verdict)
    message["source"] = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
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


def reject(topic: str, record: Record, error: CurveError) -> Output:
    """The record as it came, with headers that say why and from where.

    The headers of an earlier rejection are replaced, so a replayed reject does not grow. kafka-python
    writes no null header, nor a record with neither key nor value: those become empty.
    """
    added = {
        "reason": error.reason,
        "detail": str(error)[:500],
        "source-topic": record.topic,
        "source-partition": str(record.partition),
        "source-offset": str(record.offset),
    }
    headers = [(name, value or b"") for name, value in record.headers if not name.startswith(HEADER)]
    headers += [(HEADER + name, text.encode(errors="backslashreplace")) for name, text in added.items()]
    value = b"" if record.key is None and record.value is None else record.value
    return Output(topic, record.key, value, tuple(headers))
