"""A curve as JSON: a message, which is also one line of a .jsonl file."""

import contextlib
import math
import re
from datetime import UTC, datetime, timedelta
from typing import Any

import msgspec
import numpy as np

from monitor.curves.curve import Curve, default_channels
from monitor.errors import CurveError
from monitor.formats.cells import to_number
from monitor.formats.messages.fields import Fields, describe_lists
from monitor.formats.messages.payload import parse_message, too_large
from monitor.types import Floats

__all__ = ["Fields", "decode_curve", "encode_curve", "to_curve", "to_timestamp"]

MAX_POINTS = 1_000_000
MAX_CHANNELS = 256
MAX_META_BYTES = 64 * 2**10
MAX_NAME = 1024  # characters in an id, a model's name or a channel's name

_EXTENDED_ISO = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[+-]\d\d:\d\d)?", re.ASCII)


def decode_curve(payload: bytes, fields: Fields | None = None) -> Curve:
    """Raises only CurveError. Values out of range are kept, and refused if their channel is scored."""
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


def to_curve(document: Any, fields: Fields | None = None) -> Curve:
    """The curve in a parsed JSON value."""
    if fields is not None:
        document = fields.pick(document)
    if not isinstance(document, dict):
        raise CurveError(f'the JSON is {_shown(document)}; give an object, such as {{"y": [0.1, 0.4, 0.9]}}')
    if document.get("y") is None:
        raise CurveError(
            'there is no "y"; put the samples there, or give their path under `fields`: '
            f"{describe_lists(document)}"
        )
    channels = _channels(document["y"])
    rows = [_samples(row, "y" if name == "y" else f"channel {name!r}") for name, row in channels.items()]
    if len({len(row) for row in rows}) > 1:
        lengths = str({name: len(row) for name, row in zip(channels, rows, strict=True)})
        raise CurveError(f"the channels differ in length: {lengths[:200]}; give null for a missing sample")
    return Curve(
        rows[0] if len(rows) == 1 else rows,
        None if document.get("x") is None else _x(document["x"]),
        channels=list(channels),
        id=_name(document.get("id"), "id"),
        model=_name(document.get("model"), "model"),
        machine=_name(document.get("machine"), "machine"),
        timestamp=to_timestamp(document.get("timestamp")),
        meta=_meta(document.get("meta")),
    )


def to_timestamp(value: Any) -> str | None:
    """ISO 8601, from that or from a time since 1970, whose size tells its unit."""
    if value is None or value == "":
        return None
    with contextlib.suppress(ValueError, OverflowError):
        if isinstance(value, str) and not re.fullmatch(r"\s*\d{9,}(\.\d*)?\s*", value):
            moment = datetime.fromisoformat(value.strip())
            return value if _EXTENDED_ISO.fullmatch(value) else moment.isoformat()
        if type(value) in (int, float, str) and 0 <= (count := float(value)) < 1e20:
            per_second = next(unit for unit in (1, 1e3, 1e6, 1e9) if count < 1e11 * unit)
            moment = datetime.fromtimestamp(0, UTC) + timedelta(seconds=count / per_second)
            return re.sub(r"(\.\d{3})000Z", r"\1Z", moment.isoformat().replace("+00:00", "Z"))
    raise CurveError(
        f"timestamp is {_shown(value)}; give ISO 8601 (2026-03-02T08:15:00Z), "
        "or epoch seconds or milliseconds"
    )


def _channels(y: Any) -> dict[str, Any]:
    nested = isinstance(y, list) and y and isinstance(y[0], list)
    if not nested and not (isinstance(y, dict) and y):
        return {"y": y}
    if len(y) > MAX_CHANNELS:
        raise too_large(f"y has {len(y):,} channels", MAX_CHANNELS)
    if nested:
        return dict(zip(default_channels(len(y)), y, strict=True))
    for name in y:
        _name(name, "a channel's name")
    return y


def _samples(values: Any, name: str) -> Floats:
    if not isinstance(values, list):
        raise CurveError(f"{name} is {_shown(values)}; give a list of numbers")
    if len(values) > MAX_POINTS:
        raise too_large(f"{name} has {len(values):,} samples", MAX_POINTS)
    with contextlib.suppress(msgspec.ValidationError, OverflowError):
        return np.fromiter(msgspec.convert(values, list[float]), np.float64, len(values))
    samples = np.empty(len(values))
    for index, value in enumerate(values):
        number = math.nan if value is None else None
        if type(value) in (int, float, str) and "," not in str(value):  # 1,500 may be one and a half
            number = to_number(str(value))
        if number is None:
            raise CurveError(
                f"sample {index + 1} of {name} is {_shown(value)}; give a number, or null for a missing one"
            )
        samples[index] = number
    return samples


def _x(values: Any) -> Floats:
    """Times given as text become seconds since the first."""
    if isinstance(values, list) and 0 < len(values) <= MAX_POINTS and isinstance(values[0], str):
        with contextlib.suppress(ValueError, TypeError):
            if to_number(values[0]) is None:
                start = datetime.fromisoformat(values[0])
                return np.array([(datetime.fromisoformat(value) - start).total_seconds() for value in values])
    return _samples(values, "x")


def _name(value: Any, what: str) -> str | None:
    if value is None:
        return None
    if type(value) not in (str, int, float):
        raise CurveError(f"{what} is {_shown(value)}; give text or a number")
    if len(text := str(value)) > MAX_NAME:
        raise too_large(f"{what} has {len(text):,} characters", MAX_NAME)
    return text


def _meta(meta: Any) -> dict[str, Any] | None:
    if meta is None:
        return None
    if not isinstance(meta, dict):
        raise CurveError(f'meta is {_shown(meta)}; give an object, such as {{"lot": "A17"}}')
    encoded = msgspec.json.encode(meta)
    if len(encoded) > MAX_META_BYTES:
        raise too_large(f"meta has {len(encoded):,} bytes", MAX_META_BYTES)
    return msgspec.json.decode(encoded) if b"null" in encoded else meta  # NaN and infinities become null


def _listed(samples: Floats) -> list[Any]:
    """Infinities go as text: as null they would pass for missing samples, and be filled in."""
    if np.isinf(samples).any():
        return [str(value) if math.isinf(value) else value for value in samples.tolist()]
    return samples.tolist()


def _shown(value: Any) -> str:
    text = msgspec.json.encode(value[:40] if isinstance(value, list | str) else value).decode()
    return text if len(text) <= 40 else f"{text[:40]}..."
