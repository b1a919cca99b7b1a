"""Samples as controllers send them: a list, one string, numbered keys, pairs, or points."""

import contextlib
import itertools
import math
import re
import struct
from datetime import datetime
from typing import Any

import msgspec
import numpy as np

from monitor.curves.curve import default_channels
from monitor.errors import CurveError
from monitor.formats.cells import decimal_marks, to_number, to_time
from monitor.formats.messages.limits import MAX_CHANNELS, MAX_POINTS, MAX_VALUES, too_large
from monitor.formats.messages.paths import FEWEST_NUMBERED, NUMBERED
from monitor.formats.messages.payload import parse_message, shown
from monitor.formats.messages.timestamps import parse_time
from monitor.types import Floats

Columns = tuple[dict[str, list[Any]], list[Any] | None]
"""Each channel's values as they were sent, and those of x if they came with them."""

AXIS = re.compile(r"x|t|ts|time|timestamp|sourcetimestamp|zeit", re.IGNORECASE)
EPOCH_UNITS = (1, 1e3, 1e6, 1e9)  # to the second

_TAG = re.compile(r"id|name|tag|index|idx|i", re.IGNORECASE)
_VALUE = re.compile(r"y|v|val|value", re.IGNORECASE)
_FLOATS = list[float]
_SERIES = re.compile(r"[\s\[({]*+(?:[-+]?[\d.]++(?:[eE][-+]?\d++)?[\s,;|\[\]]++){2}[-+]?[\d.]")


def to_columns(y: Any, name: str = "y") -> Columns:
    if type(y) is list and y and type(y[0]) is float:
        return {"y": y}, None
    if isinstance(y, str):
        y = _split(y, name)
    if isinstance(y, dict) and y:
        if isinstance(next(iter(y.values())), list):
            return _channels(y)
        return _keyed(y) or _channels(y)
    if not isinstance(y, list):
        raise CurveError(f"{name} is {shown(y)}; give a list of numbers")
    if len(y) > MAX_POINTS:
        raise too_large(f"{name} has {len(y):,} samples", MAX_POINTS)
    if y and isinstance(y[0], dict):
        return _points(y, name)
    if not y or not isinstance(y[0], list):
        return {"y": y}, None
    if are_pairs(y):
        return {"y": [pair[1] for pair in y]}, _since_first([pair[0] for pair in y])
    return _channels(dict(zip(default_channels(len(y)), y, strict=True)))


def to_column(values: Any, name: str) -> list[Any]:
    """One list, such as x, from any of the forms that hold one."""
    if isinstance(values, list):
        return values
    columns, x = to_columns(values, name)
    if len(columns) > 1:
        raise CurveError(f"{name} is {shown(values)}; give one list of numbers")
    return next(iter(columns.values()), x or [])


def are_pairs(rows: Any) -> bool:
    """Three lists of two are points, since channels of two samples would be no curve."""
    return isinstance(rows, list) and len(rows) > 2 and all(isinstance(r, list) and len(r) == 2 for r in rows)


def to_samples(values: list[Any], name: str) -> Floats:
    if len(values) > MAX_POINTS:
        raise too_large(f"{name} has {len(values):,} samples", MAX_POINTS)
    samples = np.empty(len(values))
    try:
        struct.pack_into(f"{len(values)}d", samples.data, 0, *msgspec.convert(values, _FLOATS))
        return samples  # in a third of the time that numpy takes to read a list
    except (msgspec.ValidationError, OverflowError):
        pass
    for index, value in enumerate(values):
        number = math.nan if value is None else as_number(value)
        if number is None:
            raise CurveError(
                f"sample {index + 1} of {name} is {shown(value)}; give a number, or null for a missing one"
            )
        samples[index] = number
    return samples


def to_x(values: list[Any]) -> Floats:
    """Times that are spelt out become seconds since the first."""
    if not values or type(values[0]) in (int, float):
        return to_samples(values, "x")
    first = next((value for value in values if value is not None), None)
    if len(values) > MAX_POINTS or as_number(first) is not None or (start := _moment(first)) is None:
        return to_samples(values, "x")
    x = np.full(len(values), np.nan)
    near = start.timestamp() if start.year > 1970 else None
    for index, value in enumerate(values):
        if value is not None:
            moment = _moment(value, near)
            if moment is None or (moment.tzinfo is None) != (start.tzinfo is None):
                raise CurveError(f"sample {index + 1} of x is {shown(value)}; give a time like the first")
            x[index] = (moment - start).total_seconds()
    return x % 86_400 if start.year == 1 else x  # times of day may run past midnight


def as_number(value: Any) -> float | None:
    if type(value) not in (int, float, str) or "," in str(value):  # 1,500 may be one and a half
        return None
    return to_number(str(value))


def _moment(value: Any, near: float | None = None) -> datetime | None:
    """Within one curve it matters little whether 01/02 is in January, so a doubtful date is taken too."""
    spelt = isinstance(value, str)
    return parse_time(value, near) or (to_time(value) if spelt and len(value) < 100 else None)


def _since_first(x: list[Any]) -> list[Any]:
    """Counts since 1970 become seconds since the first, as they do in a table."""
    if type(x[0]) in (int, float):
        for unit in EPOCH_UNITS:
            if 1e9 * unit <= x[0] < 4e9 * unit:
                with contextlib.suppress(TypeError, OverflowError):
                    return [None if value is None else (value - x[0]) / unit for value in x]
    return x


def _channels(y: dict[str, Any]) -> Columns:
    if len(y) > MAX_CHANNELS:
        raise too_large(f"y has {len(y):,} channels", MAX_CHANNELS)
    channels: dict[str, list[Any]] = {}
    x, total = None, 0
    for name, values in y.items():
        if not isinstance(values, list) or (values and isinstance(values[0], list | dict)):
            inner, own_x = to_columns(values, f"channel {name!r:.100}")
            if len(inner) != 1 or (own_x and x and own_x != x):
                raise CurveError(f"channel {name!r:.100} is {shown(values)}; give one list, on the common x")
            [values], x = inner.values(), own_x or x
        channels[name] = values
        if (total := total + len(values)) > MAX_VALUES and not isinstance(y[name], list):
            raise too_large(f"y has {total:,} values or more", MAX_VALUES)
    return channels, x


def _points(points: list[Any], name: str) -> Columns:
    """[{"t": 0, "v": 0.1}, ...], or a list of tags such as [{"name": "force[0]", "v": 0.1}, ...]."""
    if all(isinstance(point, dict) for point in points):
        keys = {key for point in points for key in point}
        axes, tags, values = (list(filter(role.fullmatch, keys)) for role in (AXIS, _TAG, _VALUE))
        values = values or (list(keys - set(axes)) if len(keys) == 2 else [])
        if len(tags) == len(values) == 1:
            by_tag = {str(point.get(tags[0])): point.get(values[0]) for point in points}
            if len(by_tag) == len(points) and (columns := _keyed(by_tag)):
                return columns
        if len(axes) == len(values) == 1:
            x = _since_first([point.get(axes[0]) for point in points])
            return {"y": [point.get(values[0]) for point in points]}, x
    raise CurveError(
        f"sample 1 of {name} is {shown(points[0])}; give a number, or a path such as points[].force"
    )


def _keyed(y: dict[str, Any]) -> Columns | None:
    """Single values under numbered keys, or under their x. None for any other object."""
    y = {key: _unboxed(value) for key, value in y.items()}
    if len(y) < FEWEST_NUMBERED or any(isinstance(value, list | dict) for value in y.values()):
        return None
    if all(map(is_series, y.values())):
        return None
    if all(key[:1].isdigit() or key[:1] == "-" for key in y) and (along := _along_keys(y)):
        return along
    arrays: dict[str, dict[int, Any]] = {}
    for found in filter(None, map(NUMBERED.fullmatch, y)):
        array = arrays.setdefault(found[1], {})
        if int(found[2]) in array:
            raise CurveError(f"y has sample {found[2]} of {found[1]!r} twice; give each one key")
        array[int(found[2])] = y[found[0]]
    longest = max(map(len, arrays.values()), default=0)
    if longest < FEWEST_NUMBERED:
        return None
    arrays = {stem: array for stem, array in sorted(arrays.items()) if 2 * len(array) > longest}
    places = range(min(map(min, arrays.values())), max(map(max, arrays.values())) + 1)
    if len(places) > 2 * longest:
        raise CurveError(f"y has {longest:,} samples, numbered {places[0]} to {places[-1]}; most are missing")
    columns = {stem or "y": [array.get(place) for place in places] for stem, array in arrays.items()}
    axes = [stem for stem in columns if AXIS.fullmatch(stem)]
    x = _since_first(columns.pop(axes[0])) if len(axes) == 1 < len(columns) else None
    return _channels(columns)[0], x


def _unboxed(value: Any) -> Any:
    """A sample that comes with its quality and time, as {"Value": 0.1, ...}."""
    keys = list(filter(_VALUE.fullmatch, value)) if isinstance(value, dict) else []
    return value[keys[0]] if len(keys) == 1 else value


def _along_keys(y: dict[str, Any]) -> Columns | None:
    """Keys that are x itself, such as 0.02 or a time. None for keys that count the samples, or are names."""
    try:
        x = to_x(list(y))
    except CurveError:
        return None
    if not np.isfinite(x).all() or (all(map(str.isdigit, y)) and x.max() < 2 * len(x)):
        return None
    order, values = np.argsort(x, kind="stable"), list(y.values())
    return {"y": [values[at] for at in order]}, _since_first(x[order].tolist())


def is_series(value: Any) -> bool:
    """Whether it is text that starts with three numbers."""
    return isinstance(value, str) and bool(_SERIES.match(value)) and not re.fullmatch(r"[\d,]+\.\d+", value)


def _split(text: str, name: str) -> list[Any]:
    """A comma parts the samples unless something else does; then it is the decimal mark."""
    text = text.strip(" \t\r\n\0")
    if re.match(r'\[\s*[\[{"]', text):
        with contextlib.suppress(CurveError):
            return list(parse_message(text.encode()))
    text = text.strip("[](){} ")
    mark = next((mark for mark in ";|\n\t" if mark in text), None)
    if mark is None and "," in text and (", " in text or " " not in text):
        mark = ","
    cells = text.removesuffix(mark or " ").split(mark, MAX_POINTS)
    if len(cells) > MAX_POINTS:
        raise too_large(f"{name} has {len(cells):,} samples or more", MAX_POINTS)
    if len(cells) < 2:
        raise CurveError(f"{name} is {shown(text)}; give a list of numbers")
    cells = [cell.strip() for cell in cells]
    if " " in cells[0] and all(len(cell.split()) == 2 for cell in cells) and None in map(to_number, cells):
        return [cell.replace(",", " ", ", " in cell).split() for cell in cells]
    if mark == "," or "," not in text:
        return cells
    pairs = [cell.split(",", 2) for cell in cells]
    if "." in text and all(len(pair) == 2 for pair in pairs):
        return pairs
    if "." in text or _is_doubtful(cells, pairs):
        raise CurveError(
            f"the commas in {name}, {shown(text)}, can be read in two ways; write decimals with a point"
        )
    return [cell.replace(",", ".") for cell in cells]


def _is_doubtful(cells: list[str], pairs: list[list[str]]) -> bool:
    """950;1,500 may have a thousands mark, and 0,12;1,15;2,19 may be pairs of whole numbers."""
    if not all(len(pair) == 2 for pair in pairs):
        return not decimal_marks(cells)[0][","]
    firsts = [as_number(pair[0]) or 0 for pair in pairs]
    return all(one < other for one, other in itertools.pairwise(firsts))
