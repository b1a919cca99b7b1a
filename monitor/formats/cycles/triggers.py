"""The four ways to tell a cycle. Each sees one machine's samples in order of time, and places each one.

A trigger that joins a signal in its midst answers INSIDE until it has seen a boundary, so that cycle never
STARTS and is known to be partial. A sample that lacks the watched value goes with the one before it.
"""

import math
from abc import ABC, abstractmethod
from collections import deque
from typing import Any

from monitor.formats.cycles.rule import Cycles

OUTSIDE, STARTS, INSIDE, FADING = range(4)
"""FADING samples belong to the cycle only if one that is INSIDE comes after them."""

SHORT_PAUSE = 10.0  # seconds of silence that end a cycle which may well be over
LONG_PAUSE = 600.0  # and one that is plainly still running, where silence is more likely an outage
RESTING_SAMPLES = 200  # from which the resting value of a signal is taken
SETTLED_SAMPLES = 10  # noise about the level stays under it this long once in a thousand times


class Trigger(ABC):
    def __init__(self, rule: Cycles) -> None:
        self.rule = rule
        self.between = False  # known to be between two cycles

    @abstractmethod
    def place(self, time: float, value: Any) -> int: ...

    def agrees(self, value: Any) -> bool:
        """Whether a sample that comes late may join the open cycle."""
        return True

    def pause(self) -> float:
        """The seconds of silence after which the open cycle is over."""
        return self.rule.pause or LONG_PAUSE

    def learnt(self) -> float | None:
        """What a trigger that takes over from this one should be told."""
        return None

    def resume(self, between: bool, learnt: float | None) -> None:
        self.between = between

    def _running(self) -> int:
        place = STARTS if self.between else INSIDE
        self.between = False
        return place


class ById(Trigger):
    """An empty id means that no part is in the machine."""

    _id: str | None = None

    def place(self, time: float, value: str | None) -> int:
        if value is None:
            return OUTSIDE if self.between else INSIDE
        self.between |= not value or (self._id is not None and value != self._id)
        self._id = value
        return self._running() if value else OUTSIDE

    def agrees(self, value: str | None) -> bool:
        return value in (None, self._id)

    def pause(self) -> float:
        return self.rule.pause or SHORT_PAUSE


class ByGap(Trigger):
    _last: float | None = None

    def place(self, time: float, value: None) -> int:
        self.between |= self._last is not None and round(time - self._last, 6) > (self.rule.gap or 0)
        self._last = time
        return self._running()

    def pause(self) -> float:
        return self.rule.pause or (self.rule.gap or 0) + self.rule.late


class ByFlag(Trigger):
    def place(self, time: float, value: bool | None) -> int:
        if value is None:
            return OUTSIDE if self.between else INSIDE
        if value:
            return self._running()
        self.between = True
        return OUTSIDE

    def agrees(self, value: bool | None) -> bool:
        return value is not False


class ByLevel(Trigger):
    """A cycle runs from its first sample beyond the level to its last, and is over only once the signal has
    come back by the hysteresis. By default that is half the way to zero or to where the signal rests,
    whichever is nearer, so that it suits a force that rests at 0 and a temperature that rests at 20 alike.
    """

    def __init__(self, rule: Cycles) -> None:
        super().__init__(rule)
        self._sign = 1 if rule.above else -1
        (level,) = (rule.above or rule.below or {}).values()
        self._level = self._sign * level
        self._resting: deque[float] = deque(maxlen=RESTING_SAMPLES)
        self._off = self._off_level()
        self._seen_rest = False
        self._under = 0  # samples in a row

    def place(self, time: float, value: float | None) -> int:
        if value is None:
            return OUTSIDE if self.between else FADING
        value *= self._sign
        if value > self._level:
            self._under = 0
            if self.between:
                self._off = self._off_level()
            return self._running()
        self._under += 1
        if self.between or value <= self._off or (not self._seen_rest and self._under >= SETTLED_SAMPLES):
            self.between = self._seen_rest = True
            self._resting.append(value)
            return OUTSIDE
        return FADING

    def pause(self) -> float:
        return self.rule.pause or (SHORT_PAUSE if self._under else LONG_PAUSE)

    def learnt(self) -> float | None:
        """The resting value: the lower quartile, as the samples at rest include both slopes."""
        return sorted(self._resting)[len(self._resting) // 4] if self._resting else None

    def resume(self, between: bool, learnt: float | None) -> None:
        self.between = between
        if learnt is not None:
            self._seen_rest = True
            self._resting.extend([learnt] * (RESTING_SAMPLES // 2))

    def _off_level(self) -> float:
        if self.rule.hysteresis is not None:
            return self._level - self.rule.hysteresis
        rest = self.learnt()
        ways = [way for way in (abs(self._level), 0 if rest is None else self._level - rest) if way > 0]
        return self._level - min(ways, default=math.inf if rest is None else 0) / 2


def make_trigger(rule: Cycles) -> Trigger:
    if rule.by is not None:
        return ById(rule)
    if rule.gap is not None:
        return ByGap(rule)
    return ByFlag(rule) if rule.while_ is not None else ByLevel(rule)
