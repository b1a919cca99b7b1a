"""From a decoded document to a curve, for messages and files alike; and a curve as our own JSON."""

import contextlib
import math
from typing import Any

import msgspec
import numpy as np

from monitor.curves.curve import Curve, default_channels
from monitor.errors import CurveError
from monitor.formats.messages.arrays import as_number, to_column, to_columns, to_samples, to_x
from monitor.formats.messages.fields import Fields, describe_lists, own_fields
from monitor.formats.messages.limits import MAX_META_BYTES, MAX_NAME, too_large
from monitor.formats.messages.payload import parse_message, shown
from monitor.formats.messages.timestamps import to_timestamp
from monitor.types import Floats

__all__ = ["Fields", "decode_curve", "encode_curve", "to_curve", "to_timestamp"]


def decode_curve(payload: bytes, fields: Fields | None = None) -> Curve:
    """The curve in plain JSON. Raises only CurveError."""
    return to_curve(parse_message(payload), fields)


def encode_curve(curve: Curve) -> bytes:
    """Strict JSON on one line, with null for a missing sample."""
    rows = [_listed(row) for row in curve.y]
    document = {
        "id": curve.id,
        "model": curve.model,
        "machine": curve.machine,
        "timestamp": curve.timestamp,
        "x": None if curve.x is None else _listed(curve.x),
        "y": rows[0]
        if curve.channels == default_channels(1)
        else dict(zip(curve.channels, rows, strict=True)),
        "meta": None if curve.meta is None else dict(curve.meta),
    }
    given = {name: value for name, value in document.items() if value is not None}
    return msgspec.json.encode(given, enc_hook=lambda value: value.tolist())


def to_curve(document: Any, fields: Fields | None = None, near: float | None = None) -> Curve:
    """Values out of range are kept, and refused if their channel is scored.

    `near` is about when the curve was sent, in seconds since 1970.
    """
    if fields is None and not isinstance(document, dict):
        raise CurveError(f'the JSON is {shown(document)}; give an object, such as {{"y": [0.1, 0.4, 0.9]}}')
    found = own_fields(document) if fields is None else fields.pick(document)
    if found.get("y") is None:
        raise CurveError(
            'there is no "y"; put the samples there, or give their path under `fields`: '
            f"{describe_lists(document)}"
        )
    channels, x = to_columns(found["y"])
    if found.get("x") is not None:
        x = to_column(found["x"], "x")
    if fields and found.get("count") is not None:
        count = _count(found["count"], min(map(len, channels.values())))
        channels, x = {name: row[:count] for name, row in channels.items()}, x and x[:count]
    rows = _rows(channels)
    return Curve(
        rows[0] if len(rows) == 1 else rows,
        to_x(x) if x is not None else _spaced(found.get("dx"), len(rows[0])) if fields else None,
        channels=list(channels),
        id=_name(found.get("id"), "id"),
        model=_name(found.get("model"), "model"),
        machine=_machine(found.get("machine")),
        timestamp=to_timestamp(found.get("timestamp"), near),
        meta=_meta(found.get("meta")),
    )


def _rows(channels: dict[str, list[Any]]) -> list[Floats]:
    if len(channels) == 1 and "y" in channels:
        return [to_samples(channels["y"], "y")]
    rows = [
        to_samples(row, f"channel {_name(name, 'the name of a channel')!r}") for name, row in channels.items()
    ]
    if len({len(row) for row in rows}) > 1:
        lengths = str({name: len(row) for name, row in channels.items()})
        raise CurveError(f"the channels differ in length: {lengths[:200]}; give null for a missing sample")
    return rows


def _count(value: Any, most: int) -> int:
    count = as_number(value)
    if count is None or not (0 <= count <= most and count.is_integer()):
        raise CurveError(f"count is {shown(value)}; give how many of the {most:,} samples are real")
    return int(count)


def _spaced(value: Any, points: int) -> Floats | None:
    if value is None:
        return None
    step = as_number(value.replace(",", ".") if isinstance(value, str) else value)
    if not step or not math.isfinite(step * points):
        raise CurveError(f"dx is {shown(value)}; give the step in x from one sample to the next")
    return np.arange(points, dtype=np.float64) * step


def _name(value: Any, what: str) -> str | None:
    if value is None:
        return None
    if type(value) not in (str, int, float):
        raise CurveError(f"{what} is {shown(value)}; give text or a number")
    if len(text := str(value)) > MAX_NAME:
        raise too_large(f"{what} has {len(text):,} characters", MAX_NAME)
    return text


def _machine(value: Any) -> str | None:
    """Senders put all sorts under this key. What is no name is passed over."""
    if value is not None:
        with contextlib.suppress(CurveError):
            return _name(value, "machine") or None
    return None


def _meta(meta: Any) -> dict[str, Any] | None:
    if meta is None:
        return None
    if not isinstance(meta, dict):
        raise CurveError(f'meta is {shown(meta)}; give an object, such as {{"lot": "A17"}}')
    encoded = msgspec.json.encode(meta)
    if len(encoded) > MAX_META_BYTES:
        raise too_large(f"meta has {len(encoded):,} bytes", MAX_META_BYTES)
    return msgspec.json.decode(encoded) if b"null" in encoded else meta  # NaN and infinities become null


def _listed(samples: Floats) -> list[Any]:
    """Infinities go as text: as null they would pass for missing samples, and be filled in."""
    if np.isinf(samples).any():
        return [str(value) if math.isinf(value) else value for value in samples.tolist()]
    return samples.tolist()
