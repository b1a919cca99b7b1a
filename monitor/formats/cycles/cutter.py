"""From one machine's samples, in order of time, to its cycles."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np

from monitor.curves.curve import Curve
from monitor.formats.cycles.rule import Cycles
from monitor.formats.cycles.triggers import FADING, OUTSIDE, STARTS, make_trigger
from monitor.types import Floats

Labels = tuple[str | None, str | None]
"""The id and the model that came with a sample."""

Sample = tuple[float, Any, Sequence[float], Labels]
"""The time in seconds, the value that the rule watches or None, and each channel's value or NaN."""

Outcome = Literal["whole", "partial", "too_short", "too_long"]

EARLIEST_DATE, LATEST_DATE = 1e8, 1e11  # seconds since 1970; a smaller time counts from some other start


@dataclass
class Cycle:
    """Its samples as they came: perhaps twice, out of order, or with each channel on a row of its own."""

    start: float
    outcome: Outcome
    offset: int  # of the earliest record that holds one of its samples
    end: float = -math.inf
    count: int = 0  # of different times
    rows: "array[float]" = field(default_factory=lambda: array("d"))  # time, channels; time, channels; ...
    labels: dict[Labels, int] = field(default_factory=dict)  # how many samples came with each

    def label(self, which: int) -> str | None:
        """The commonest, since a part's number seldom changes at the very sample where its cycle starts."""
        given = [(count, labels[which]) for labels, count in self.labels.items() if labels[which]]
        return max(given)[1] if given else None

    def curve(self, channels: Sequence[str], machine: str | None, has_x: bool = False) -> Curve:
        """With `has_x`, each sample has one value more than there are channels, which takes time's place."""
        times, values = _on_one_clock(np.array(self.rows).reshape(-1, len(channels) + has_x + 1), self.end)
        timestamp = to_date(self.start)
        elapsed = times - times[0]
        return Curve(
            values[: len(channels)],
            values[-1] if has_x else elapsed.round(6 if timestamp else 12),
            id=self.label(0),
            channels=channels,
            model=self.label(1),
            timestamp=timestamp,
            machine=machine,
        )


class Cutter:
    """Every cycle that ends is put in `ended`, whether it is whole or not."""

    def __init__(self, rule: Cycles) -> None:
        self._rule = rule
        self.trigger = make_trigger(rule)
        self.open: Cycle | None = None
        self.ended: list[Cycle] = []
        self.last = -math.inf  # the time of the latest sample
        self._overran = False

    def add(self, sample: Sample, offset: int = 0) -> None:
        time, watched, _, _ = sample
        place = self.trigger.place(time, watched)
        if place in (OUTSIDE, STARTS):
            self._end()
        if place != OUTSIDE:
            cycle = self.open
            if cycle is None:
                cycle = self.open = Cycle(time, "whole" if place == STARTS else "partial", offset)
            if place != FADING:
                cycle.end = time
            cycle.count += time > self.last or not cycle.count
            _append(cycle, sample, offset)
            if cycle.count > self._rule.max_samples:
                self.give_up()
        self.last = time

    def add_late(self, sample: Sample, offset: int) -> bool:
        """A sample from before the latest. False if its cycle is gone."""
        if self.open is None or sample[0] < self.open.start or not self.trigger.agrees(sample[1]):
            return False
        _append(self.open, sample, offset)
        return True

    def pause(self) -> None:
        """Ends the open cycle. What comes next starts one."""
        self.trigger.between = True
        self._end()

    def break_off(self) -> None:
        """The signal ends, or cannot be followed further."""
        if self.open is not None:
            self.open.outcome = "partial"
            self._end()

    def give_up(self) -> None:
        """Drops a cycle that does not end. The rest of it is dropped too, and it is reported once."""
        if self.open is not None and not self._overran:
            self.open.outcome, self.open.rows = "too_long", array("d")
            self.ended.append(self.open)
        self.open, self._overran = None, True
        if self._rule.above or self._rule.below:  # the signal may have come to rest somewhere new
            self.trigger = make_trigger(self._rule)

    def _end(self) -> None:
        cycle, reported = self.open, self._overran
        self.open, self._overran = None, False
        if cycle is None or reported or cycle.end < cycle.start:
            return
        rows = np.frombuffer(cycle.rows).reshape(sum(cycle.labels.values()), -1)
        measured = rows[(rows[:, 0] <= cycle.end) & ~np.isnan(rows[:, 1:]).all(axis=1), 0]
        cycle.count = len(np.unique(measured))
        if 0 < cycle.count < self._rule.min_samples:  # unless the clock is coarser than the sampling
            cycle.count = len(_on_one_clock(rows, cycle.end)[0])
        if cycle.outcome == "whole" and cycle.count < self._rule.min_samples:
            cycle.outcome = "too_short"
        if cycle.count:
            self.ended.append(cycle)


def to_date(time: float) -> str | None:
    if not EARLIEST_DATE <= time < LATEST_DATE:
        return None
    moment = datetime.fromtimestamp(time, UTC)
    digits = "microseconds" if moment.microsecond % 1000 else "milliseconds"
    return moment.isoformat(timespec=digits).replace("+00:00", "Z")


def _append(cycle: Cycle, sample: Sample, offset: int) -> None:
    time, _, values, labels = sample
    cycle.rows.append(time)
    cycle.rows.extend(values)
    cycle.labels[labels] = cycle.labels.get(labels, 0) + 1
    if offset < cycle.offset:
        cycle.offset = offset


def _on_one_clock(rows: Floats, end: float) -> tuple[Floats, Floats]:
    """The times, and every channel at them. A channel with no sample at a time is interpolated there."""
    rows = rows[(rows[:, 0] <= end) & ~np.isnan(rows[:, 1:]).all(axis=1)]
    if (np.diff(rows[:, 0]) > 0).all() and not np.isnan(rows).any():
        return rows[:, 0], np.ascontiguousarray(rows[:, 1:].T)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    series = [_without_repeats(rows[~np.isnan(rows[:, at])][:, [0, at]]) for at in range(1, rows.shape[1])]
    times = max((pairs[:, 0] for pairs in series), key=len)
    everyones = np.unique(rows[:, 0])
    if len(times) < len(everyones) < 1.2 * len(times):  # one clock, and a few samples missing
        times = everyones
    values = np.full((len(series), len(times)), np.nan)
    for row, pairs in zip(values, series, strict=True):
        if len(pairs):
            row[:] = pairs[:, 1] if np.array_equal(pairs[:, 0], times) else np.interp(times, *pairs.T)
    return times, values


def _without_repeats(pairs: Floats) -> Floats:
    """Two different values at one time are both kept: the clock may be coarser than the sampling."""
    return pairs[np.sort(np.unique(pairs, axis=0, return_index=True)[1])]
