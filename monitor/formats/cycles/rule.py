"""What a user says of a continuous signal: where its parts lie, and how a cycle is told."""

import math
import re
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from monitor.errors import MonitorError
from monitor.formats.cells import to_number

Seconds = Annotated[float, Meta(gt=0, le=1e7, description="a number of seconds above 0")]
Band = Annotated[float, Meta(ge=0, le=1e100, description="a distance from the level, 0 or more")]
Count = Annotated[int, Meta(ge=1, le=1_000_000, description="a number of samples, from 1 to 1000000")]

RULES = "by: id, gap: SECONDS, while: FLAG, above: {CHANNEL: LEVEL} or below: {CHANNEL: LEVEL}"

_COMPARISON = re.compile(r"([^=&|\[]+?)\s*==\s*['`]?([^'`=&|]*)['`]?")
_FLAGS = dict.fromkeys(("true", "on", "yes", "wahr"), True) | dict.fromkeys(
    ("false", "off", "no", "falsch"), False
)


class SampleFields(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """JMESPath expressions in a message, or columns in a table. None looks under the field's own name."""

    machine: str | None = None
    timestamp: str | None = None
    dx: float | str | None = None  # seconds between the samples of a block that has one timestamp
    id: str | None = None
    model: str | None = None
    x: str | None = None  # a quantity to draw the curve against, in place of time
    y: str | dict[str, str] | None = None
    tag: str | None = None  # with `value`, for messages that each name one signal and give its value
    value: str = "value"


class Cycles(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Has one of `by`, `gap`, `while`, `above` and `below`. The keys from `topic` on are for `cut`."""

    by: str | None = None
    gap: Seconds | None = None
    while_: str | None = msgspec.field(name="while", default=None)
    above: dict[str, float] | None = None
    below: dict[str, float] | None = None
    hysteresis: Band | None = None
    min_samples: Count = 3  # the fewest that can be scored
    max_samples: Count = 100_000
    fields: SampleFields = SampleFields()
    topic: str | tuple[str, ...] = "samples"
    output: str | None = None  # the curves topic, if the monitor reads several
    late: Annotated[float, Meta(ge=0, le=3600, description="seconds, from 0 to 3600")] = 3.0
    pause: Seconds | None = None

    def __post_init__(self) -> None:
        if sum(rule is not None for rule in (self.by, self.gap, self.while_, self.above, self.below)) != 1:
            raise MonitorError(f"cycles needs exactly one rule: {RULES}")
        levels = self.above if self.below is None else self.below
        if levels is not None and (len(levels) != 1 or not all(map(math.isfinite, levels.values()))):
            raise MonitorError("a level is one channel and a number, as in above: {force: 0.5}")
        if self.hysteresis is not None and levels is None:
            raise MonitorError("hysteresis belongs to a level; give above or below, or leave it out")
        if self.min_samples > self.max_samples:
            raise MonitorError(f"min_samples is {self.min_samples}; give no more than max_samples")

    @property
    def watched(self) -> str | None:
        """The field or channel that the rule watches."""
        if self.by is not None:
            return self.fields.id if self.by == "id" and self.fields.id else self.by
        if self.while_ is not None:
            comparison = _COMPARISON.fullmatch(self.while_)
            return comparison[1] if comparison else self.while_
        return next(iter(self.above or self.below or ()), None)

    def is_on(self, value: Any) -> bool | None:
        """What a value of the flag means, or None if it is neither on nor off."""
        text = str(value).strip().lower()
        if comparison := _COMPARISON.fullmatch(self.while_ or ""):
            return text.removesuffix(".0") == comparison[2].strip().lower()
        number = to_number(text)
        return _FLAGS.get(text) if number is None or math.isnan(number) else number != 0

    def describe(self) -> str:
        if self.by is not None:
            return f"when {self.watched} changes"
        if self.gap is not None:
            return f"at gaps of more than {self.gap:g} s"
        if self.while_ is not None:
            return f"while {self.while_}{' is on' * (self.while_ == self.watched)}"
        (level,) = (self.above or self.below or {}).values()
        return f"while {self.watched} is {'above' if self.above else 'below'} {level:g}"
