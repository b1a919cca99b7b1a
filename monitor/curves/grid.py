"""Putting curves of any length and spacing on one working grid.

Each curve is stretched over [0, 1] along its own x, and the span that it had is kept as its duration.
Evenly spaced samples, as many as the grid has points, pass through untouched. What resampling and smoothing
remove from others is kept beside the values, so a spike is never lost.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from monitor.curves.resampling import resample
from monitor.curves.samples import Samples
from monitor.types import Flags, Floats

# Alignment costs the square of the points, and a finer grid mostly adds noise to the slopes. At 128 points,
# though, near-monotone curves such as a diode's lose their differences in phase.
MOST_POINTS = 256
MOST_UNALIGNED_POINTS = 2048  # a method that does not align keeps a common length up to this
EPOCH_MILLISECONDS = 1e11  # a larger x is a time since 1970, in milliseconds or finer


@dataclass(frozen=True)
class Batch:
    """Curves on the grid."""

    values: Floats  # (n, channels, points)
    lost: Floats  # (n, channels, points): the farthest that a sample near each point lies from `values`
    stuck: Floats  # (n, channels): the share of samples that equal the peak; 1 for a flat channel
    duration: Floats  # (n,): the span of x
    timed: Flags  # (n,): whether the duration comes from x, or only from the number of samples

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: slice | np.ndarray) -> "Batch":
        return Batch(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True)
class Grid:
    points: int
    smoothing: float  # the standard deviation of a Gaussian filter, in grid points
    step: float | None  # the usual distance in x between samples; None if the reference had no x

    @classmethod
    def choose(
        cls, curves: Sequence[Samples], points: int | None, smoothing: float, aligns: bool = True
    ) -> "Grid":
        """The grid that suits these curves, with `points` points unless that is None."""
        lengths = [curve.y.shape[1] for curve in curves]
        if points is None:
            is_kept = not aligns and min(lengths) == max(lengths) <= MOST_UNALIGNED_POINTS
            points = lengths[0] if is_kept else min(int(np.median(lengths)), MOST_POINTS)
        steps = [np.ptp(curve.x) / (len(curve.x) - 1) for curve in curves if curve.x is not None]
        return cls(points, smoothing, float(np.median(steps)) if steps else None)

    def place(self, curves: Sequence[Samples]) -> Batch:
        """The curves, at least one, on this grid."""
        count, channels = len(curves), len(curves[0].y)
        values, lost = np.empty((2, count, channels, self.points))
        stuck, duration, timed = np.empty((count, channels)), np.empty(count), np.zeros(count, dtype=bool)
        for index, (x, y) in enumerate(curves):  # the copies give numba one array layout to compile for
            along = np.arange(y.shape[1], dtype=np.float64) if x is None else x.copy()
            resample(along, y.copy(), values[index], lost[index], stuck[index])
            duration[index] = (y.shape[1] - 1) * (self.step or 1)
            if x is not None and self.step is not None:
                usual, span = duration[index], x.max() - x.min()
                if x[0] >= EPOCH_MILLISECONDS:  # perhaps in a finer unit than the reference's
                    span /= 1000 ** max(round(math.log10(span / usual) / 3), 0)
                duration[index], timed[index] = span, True
        if self.smoothing:
            rough, values = values, smooth(values, self.smoothing)
            lost += rough - values
        return Batch(values, lost, stuck, duration, timed)


def smooth(values: Floats, width: float) -> Floats:
    """A Gaussian filter along the last axis, of standard deviation `width` samples. Flat stays flat."""
    reach = int(min(4 * width + 1, values.shape[-1] - 1))
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(width, 0.01)) ** 2)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode="edge")
    smoothed = values.copy()
    for shift, weight in enumerate(weights / weights.sum()):
        smoothed += weight * (padded[..., shift : shift + values.shape[-1]] - values)
    return smoothed
