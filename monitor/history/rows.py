"""From the records of the scores and alerts topics to rows, with no I/O. No record can fail its batch.

A verdict is one model version's judgement of one record's curve, and its key says just that. So a repeat
after a crash has the same key, and so has a reject that was replayed twice. A topic that was made anew uses
its offsets again, but for other curves, which differ in their id, their timestamp or their score.
"""

import contextlib
import hashlib
import json
import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

import msgspec

from monitor.broker.records import Record
from monitor.config.history import HistoryConfig
from monitor.history.text import ID_BYTES, NAME_BYTES, spelt_out, within
from monitor.report.drawing import decode_drawing
from monitor.service.scoring.archiving import DRAWING_HEADER

MOST_BYTES = 2**20  # of a message, and of its drawing; the monitor's own are far smaller
OLDEST_TIMESTAMP = timedelta(days=7)  # Kafka's usual retention: what seems older comes from a wrong clock
SCORE_DIGITS = 6  # processors may differ in the last bits of a score

NAMES = ("model", "model_version", "machine", "cause", "channel")
COLUMNS = ("id", *NAMES, "p_value", "severity", "outlier", "summary", "timestamp", "meta")

Row = dict[str, Any]


class Source(msgspec.Struct):
    topic: str
    partition: int
    offset: int
    index: int | None = None


class Score(msgspec.Struct):
    """What the history relies on. Earlier releases sent no severity and no machine."""

    model: str
    model_version: str
    p_value: float
    outlier: bool
    source: Source
    replay_of: Source | None = None
    id: str | None = None
    machine: str | None = None
    severity: float | None = None
    threshold: float | None = None
    score: float = 0.0
    components: dict[str, float | None] = {}
    cause: str | None = None
    channel: str | None = None
    x_range: tuple[float, float] | None = None
    summary: str | None = None
    timestamp: str | None = None
    meta: dict[str, Any] | None = None


class _Alert(msgspec.Struct):
    kind: str
    summary: str
    model: str | None = None
    model_version: str | None = None
    machine: str | None = None
    state: str | None = None


@dataclass
class Rows:
    """Each by its key, so that a repeat within the batch falls away."""

    config: HistoryConfig
    now: datetime
    verdicts: dict[UUID, Row] = field(default_factory=dict)
    curves: dict[tuple[UUID, int], Row] = field(default_factory=dict)
    bands: dict[UUID, Row] = field(default_factory=dict)
    explanations: dict[UUID, Row] = field(default_factory=dict)
    alerts: dict[UUID, Row] = field(default_factory=dict)
    unreadable: list[tuple[Record, str]] = field(default_factory=list)

    def add(self, record: Record) -> None:
        try:
            message, original = _parsed(record.value or b"")
            if message.get("kind") == "outlier":  # its score says the same
                return
            published = self.now
            if 0 < record.timestamp < 1000 * self.now.timestamp():
                published = datetime.fromtimestamp(record.timestamp / 1000, UTC)
            time = _time(message.get("timestamp"), published)
            if time < self.now - timedelta(self.config.keep_days):
                return
            if "kind" in message:
                self.add_alert(message, time)
                return
            row = _verdict(message, original, time)
            self.verdicts.setdefault(row["key"], row)
            wanted = self.config.curves == "all" or (self.config.curves == "outliers" and row["outlier"])
            if wanted and (drawing := dict(record.headers).get(DRAWING_HEADER)):
                self._add_drawing(row["key"], time, drawing)
        except (ValueError, RecursionError) as error:
            self.unreadable.append((record, str(error)[:200]))

    def add_alert(self, message: Row, time: datetime) -> None:
        text = _json(message)
        key = UUID(bytes=_digest(text, 16))
        row = msgspec.structs.asdict(msgspec.convert(message, _Alert))
        for name in ("model", "machine"):
            row[name] = row[name] and within(row[name], NAME_BYTES)
        self.alerts.setdefault(key, row | {"key": key, "time": time, "message": text})

    def _add_drawing(self, key: UUID, time: datetime, text: bytes) -> None:
        try:
            drawing = decode_drawing(_bounded(text))
            explanation = bytes(drawing.explanation).decode()
        except ValueError as error:
            raise ValueError(f"the verdict is kept, but not its curve: {error}") from None
        for position, channel in enumerate(drawing.channels):
            edges = {
                name: edge and _json(edge) for name, edge in msgspec.structs.asdict(channel.band).items()
            }
            band = UUID(bytes=_digest(_json(channel.band), 16))
            latest = max(time, self.bands[band]["time"]) if band in self.bands else time
            self.bands[band] = edges | {"key": band, "time": latest}
            self.curves[key, position] = {
                "key": key,
                "position": position,
                "time": time,
                "band_start": drawing.band_x[0],
                "band_end": drawing.band_x[1],
                "channel": within(spelt_out(channel.name), NAME_BYTES),
                "band": band,
                "x": _json(channel.x),
                "y": _json(channel.y),
            }
        if explanation != "null":
            self.explanations[key] = {"key": key, "time": time, "explanation": spelt_out(explanation)}


def _parsed(value: bytes) -> tuple[Row, Row]:
    """The message as it can be stored, and as it came: usually the same object."""
    try:
        message = original = msgspec.json.decode(_bounded(value))
        if b"\\u0000" in value:
            message = spelt_out(original)
    except msgspec.DecodeError:  # Python's own parser takes lone surrogates
        original = json.loads(value.decode(), parse_float=_finite, parse_constant=_finite)
        message = spelt_out(original)
    if not isinstance(message, dict):
        raise ValueError("it is no JSON object")
    return message, original


def _finite(number: str) -> float | None:
    return float(number) if math.isfinite(float(number)) else None


def _verdict(message: Row, original: Row, time: datetime) -> Row:
    score = msgspec.convert(message, Score)
    source = score.replay_of or score.source
    facts = [msgspec.structs.astuple(source), original.get("id"), score.timestamp, score.model]
    facts += [score.model_version, score.outlier, f"{score.score:.{SCORE_DIGITS}g}"]
    # The offset comes first, so that new keys lie side by side in their index.
    key = UUID(bytes=(source.offset % 2**48).to_bytes(6) + _digest(json.dumps(facts), 10))
    row = {name: getattr(score, name) for name in COLUMNS}
    exact = message is original
    for name in ("id", *NAMES):
        if row[name]:
            row[name] = within(row[name], ID_BYTES if name == "id" else NAME_BYTES)
            exact &= row[name] == message[name]
    return row | {
        "key": key,
        "time": time,
        "meta": None if score.meta is None else _json(score.meta),
        "details": _json({name: value for name, value in message.items() if name not in COLUMNS}),
        "original": None if exact else json.dumps(original),
    }


def _time(timestamp: object, published: datetime) -> datetime:
    """When the part was made, if its timestamp has a zone and can be believed. Else when it was scored."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if isinstance(timestamp, str):
            made = datetime.fromisoformat(timestamp)
            if published - OLDEST_TIMESTAMP <= made <= published:
                return made.astimezone(UTC)
    return published


def _bounded(text: bytes) -> bytes:
    if len(text) > MOST_BYTES:
        raise ValueError(f"it has {len(text):,} bytes; the limit is {MOST_BYTES:,}")
    return text


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _digest(text: str, size: int) -> bytes:
    return hashlib.blake2b(text.encode(), digest_size=size).digest()
