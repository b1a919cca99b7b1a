"""Axes and paths for SVG plots that fill any width.

Every position is a percentage of the plot's area, from its top left. Lines are drawn in a box of 100 by 100
that is stretched to fit, and text and dots are placed in percent, so that they keep their size.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from monitor.curves.legs import legs
from monitor.types import Floats

Tick = tuple[float, str]
"""A position and its label."""


@dataclass(frozen=True)
class Axis:
    start: float  # the value at the left, or at the top
    end: float

    @classmethod
    def across(cls, values: Iterable[Floats]) -> "Axis":
        return cls(*extent(values))

    @classmethod
    def upward(cls, values: Iterable[Floats]) -> "Axis":
        low, high = extent(values)
        margin = 0.06 * (high - low)
        return cls(high + margin, low - margin)

    def place(self, values: Floats | float) -> Floats:
        return np.clip((np.asarray(values) - self.start) / (self.end - self.start), -100, 100) * 100

    def ticks(self, most: int = 6) -> list[Tick]:
        """At round values. Long labels get fewer ticks, and all get the digits that tell them apart."""
        low, high = sorted((self.start, self.end))
        size = max(abs(low), abs(high))
        rough = (high - low) / (most if size < 1e4 * (high - low) else 3)
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        digits = max(6, math.ceil(math.log10(size / power)) + 1)
        values = (index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1))
        return [(round(float(self.place(value)), 2), f"{value:.{digits}g}") for value in values]


def extent(values: Iterable[Floats]) -> tuple[float, float]:
    """The lowest and the highest finite value, moved apart if they are as good as equal."""
    finite = [part for part in (part[np.isfinite(part)] for part in values) if part.size]
    low = max(min((float(part.min()) for part in finite), default=0.0), -1e300)
    high = min(max((float(part.max()) for part in finite), default=0.0), 1e300)
    if high - low > max(1e-13 * abs(high), 1e-300):
        return low, high
    middle = min(low, 1e300)
    room = 0.1 * abs(middle) if abs(middle) > 1e-290 else 1.0
    return middle - room, middle + room


def line(across: Axis, upward: Axis, x: Floats, y: Floats, most: int = 400) -> str:
    """The SVG path through about `most` of the samples. Missing ones are bridged, as they are in scoring."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = thinned(x[known], y[known], most)
    points = np.column_stack([across.place(x), upward.place(y)])
    return ("M" + "%.2f %.1f " * len(x)) % tuple(points.ravel().tolist()) if len(x) else ""


def band(across: Axis, upward: Axis, x: Floats, low: Floats, high: Floats) -> str:
    """The SVG path around the area between two lines.

    Each leg of a stroke is outlined in the same direction, or two legs would cancel where they overlap.
    """
    path = ""
    for leg in legs(x):
        there = np.arange(leg.first, leg.last + 1)[:: 1 if leg.rising else -1]
        back = there[::-1]
        path += line(across, upward, x[there], high[there])
        path += line(across, upward, x[back], low[back]).replace("M", "L") + "Z"
    return path


def thinned(x: Floats, y: Floats, most: int) -> tuple[Floats, Floats]:
    """Keeps the ends, and the lowest and highest sample of each stretch, so that no spike is lost."""
    if len(y) <= most:
        return x, y
    width = math.ceil(2 * len(y) / most)
    stretches = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    kept = np.unique(
        [0, len(y) - 1, *(starts + stretches.argmin(axis=1)), *(starts + stretches.argmax(axis=1))]
    )
    return x[kept], y[kept]
