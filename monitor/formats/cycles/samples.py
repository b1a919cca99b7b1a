"""From a message of a continuous signal to its samples: one, or a block of them."""

import functools
import math
import re
from collections.abc import Callable
from datetime import UTC
from typing import Any

from monitor.errors import CurveError, MonitorError
from monitor.formats.cells import to_number
from monitor.formats.cycles.cutter import Sample
from monitor.formats.cycles.rule import Cycles
from monitor.formats.messages.paths import is_path, search
from monitor.formats.messages.timestamps import parse_time

MOST_SAMPLES = 100_000  # in one message
MOST_CHANNELS = 256
MOST_CHARACTERS = 1024  # in an id, or the name of a machine or model

_ABSENT: Any = object()  # not the same as null, which for an id means that there is no part
_KEYS = re.compile(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*", re.ASCII)

Getter = Callable[[Any], Any]


class SampleReader:
    def __init__(self, rule: Cycles) -> None:
        """Raises MonitorError for a field that is no path."""
        self._rule, fields = rule, rule.fields
        level = rule.watched if rule.above or rule.below else None
        paths = fields.y or ({level: level} if level else "y")
        self._paths = paths if isinstance(paths, dict) else {"y": paths}
        if len(self._paths) > MOST_CHANNELS:
            raise MonitorError(f"fields.y has {len(self._paths)} channels; give at most {MOST_CHANNELS}")
        self.channels = tuple(self._paths)
        self.has_x = fields.x is not None
        self._values = [(path, _getter(path)) for path in [*self._paths.values(), *filter(None, [fields.x])]]
        self._watched = _getter(self._paths.get(level, level) if level else rule.watched)
        self._is_plain_flag, self._is_on = rule.while_ == rule.watched, functools.lru_cache(64)(rule.is_on)
        self._id = _getter(rule.watched if rule.by else fields.id)
        self._machine = _getter(fields.machine or "machine")
        self._model = _getter(fields.model or "model")
        self._timestamp = _getter(fields.timestamp or "timestamp")
        step = fields.dx if not isinstance(fields.dx, str) else to_number(fields.dx)
        self._dx: Getter = _getter(str(fields.dx or "dx")) if step is None else lambda _: step
        self._tag, self._value = _getter(fields.tag), _getter(fields.value)

    def read(
        self, document: Any, received: float | None = None, model: str | None = None
    ) -> tuple[str | None, list[Sample]]:
        """The machine, and its samples: none if the message holds nothing that is used. Raises CurveError.

        `received` is the time to take where the message has none, and `model` overrules the message's.
        """
        if isinstance(tag := self._tag(document), str) and isinstance(document, dict):
            document = document | {tag: self._value(document)}
        found = [get(document) for _, get in self._values]
        watched, part = self._watched(document), self._id(document)
        if watched is _ABSENT and part is _ABSENT and all(each is _ABSENT for each in found):
            return None, []
        stamps = self._timestamp(document)
        lengths = {len(each) for each in (*found, watched, part, stamps) if type(each) is list}
        if len(lengths) > 1:
            raise CurveError(f"its lists have {sorted(lengths)} entries; give each one entry a sample")
        count = lengths.pop() if lengths else 1
        if count > MOST_SAMPLES:
            raise CurveError(f"it has {count:,} samples; the limit is {MOST_SAMPLES:,}", "too_large")
        times = self._times(document, stamps, count, received)
        columns = [_numbers(each, path, count) for each, (path, _) in zip(found, self._values, strict=True)]
        model = model or _name(self._model(document), "the model")
        ids = _each(
            part, count, lambda value: _name(value, "the id") or ("" if value is not _ABSENT else None)
        )
        labels = [(name, model) for name in ids] if type(part) is list else [(*ids[:1], model)] * count
        samples = zip(
            times,
            ids if self._rule.by else self._watched_values(watched, count),
            zip(*columns, strict=True),
            labels,
            strict=True,
        )
        machine = _name(self._machine(document), "the machine")
        if machine is None and self._rule.fields.machine:
            raise CurveError(f"no machine is named at {self._rule.fields.machine}; check fields.machine")
        return machine, list(samples)  # type: ignore[arg-type]

    def _watched_values(self, watched: Any, count: int) -> list[Any]:
        if self._rule.while_:
            plain = type(watched) is list and self._is_plain_flag and set(map(type, watched)) == {bool}
            return watched if plain else _each(watched, count, self._flag)
        if self._rule.gap:
            return [None] * count
        return [None if math.isnan(each) else each for each in _numbers(watched, self._rule.watched, count)]

    def _flag(self, value: Any) -> bool | None:
        if value is None or value is _ABSENT:
            return None
        on = self._is_on(str(value)[:MOST_CHARACTERS])
        if on is None:
            raise CurveError(
                f"{self._rule.watched} is {value!r:.40}, which is neither on nor off; send true or false, "
                f"or compare it, as in while: {self._rule.watched} == 'RUN'"
            )
        return on

    def _times(self, document: Any, stamps: Any, count: int, received: float | None) -> list[float]:
        if type(stamps) is list:
            return [_seconds(stamp, received) for stamp in stamps]
        if stamps is _ABSENT and (received is None or self._rule.fields.timestamp):
            raise CurveError(
                f"there is no time at {self._rule.fields.timestamp or 'timestamp'}; check fields.timestamp"
            )
        start = _seconds(received if stamps is _ABSENT else stamps, received)
        if count <= 1:
            return [start] * count
        (step,) = _numbers([self._dx(document)], "dx", 1)
        if not 1e-6 <= step <= 1e6:
            raise CurveError(
                f"it has {count} samples and one time; give a list of times as fields.timestamp, or the "
                "seconds between samples as fields.dx, from 0.000001 up"
            )
        return [round((start + at * step) * 1e6) / 1e6 for at in range(count)]


def _getter(path: str | None) -> Getter:
    """Plain keys are looked up directly, at a tenth of JMESPath's cost."""
    if path is None:
        return lambda _: _ABSENT
    if not is_path(path):
        raise MonitorError(f"{path!r} is not a JMESPath expression; put a key with spaces in double quotes")
    if _KEYS.fullmatch(path):
        return functools.partial(_follow, path.split("."))
    return lambda document: _ABSENT if (found := search(path, document)) is None else found


def _follow(keys: list[str], value: Any) -> Any:
    for key in keys:
        if type(value) is not dict:
            return _ABSENT
        value = value.get(key, _ABSENT)
    return value


def _each(values: Any, count: int, convert: Callable[[Any], Any]) -> list[Any]:
    """A single value holds for the whole block."""
    return list(map(convert, values)) if type(values) is list else [convert(values)] * count


def _numbers(values: Any, path: str | None, count: int) -> list[float]:
    if type(values) is list and set(map(type, values)) == {float}:
        return values
    return _each(values, count, functools.partial(_number, path))


def _number(path: str | None, value: Any) -> float:
    if value is None or value is _ABSENT:
        return math.nan
    if type(value) in (float, bool) or (type(value) is int and abs(value) < 1e300):
        return float(value)
    number = to_number(value) if isinstance(value, str) and "," not in value else None
    if number is None:
        remedy = "name each channel under fields.y" if isinstance(value, dict) else "give a number, or null"
        raise CurveError(f"{path} is {value!r:.40}; {remedy}")
    return number


def _seconds(stamp: Any, near: float | None) -> float:
    """To the microsecond, so that a sample which comes twice has the very same time."""
    if type(stamp) in (int, float) and -1e11 < stamp < 1e13:
        return round(stamp * (1e6 if stamp < 1e11 else 1e3)) / 1e6
    moment = parse_time(stamp, near)
    if moment is None:
        raise CurveError(
            f"the time is {stamp!r:.40}; give ISO 8601 (2026-03-02T08:15:00.25Z), or a time since 1970"
        )
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _name(value: Any, what: str) -> str | None:
    if value is None or value is _ABSENT:
        return None
    if type(value) not in (str, int, float):
        raise CurveError(f"{what} is {value!r:.40}; give text or a number")
    text = value.strip() if isinstance(value, str) else str(value).removesuffix(".0")
    if len(text) > MOST_CHARACTERS:
        raise CurveError(
            f"{what} has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}", "too_large"
        )
    return text or None
