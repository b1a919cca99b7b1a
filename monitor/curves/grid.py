"""Putting curves of any length and spacing on one working grid.

Each curve is stretched over [0, 1] along its own x, and the span that it had is kept as its duration.
Evenly spaced samples, as many as the grid has points, pass through untouched. Otherwise the samples nearest
to each grid point are averaged, which also settles repeated x and small steps back, and the averages are
interpolated. What averaging and smoothing remove is kept beside the values, so a spike is never lost. Put
back, it never goes beyond what was measured there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from monitor.curves.samples import Samples
from monitor.types import Flags, Floats

KEPT_POINTS = 2048  # curves of one length up to this keep it
RESAMPLED_POINTS = 256  # others get their median length, up to this
EVEN = 0.05  # x within this share of a step from even spacing is evenly spaced, but rounded
HALF = 0.5003  # a shade over, so that rounding in x never decides which grid point a sample is nearest to


@dataclass(frozen=True)
class Batch:
    """Curves on the grid."""

    values: Floats  # (n, channels, points)
    lost: Floats  # (n, channels, points): the farthest that a sample near each point lies from `values`
    stuck: Floats  # (n, channels): the share of samples that equal the peak; 1 for a flat channel
    start: Floats  # (n,): the lowest x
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
    def choose(cls, curves: Sequence[Samples], points: int | None, smoothing: float) -> "Grid":
        """The grid that suits these curves, with `points` points unless that is None."""
        lengths = [curve.y.shape[1] for curve in curves]
        if points is None:
            common = min(lengths) == max(lengths) <= KEPT_POINTS
            points = lengths[0] if common else min(int(np.median(lengths)), RESAMPLED_POINTS)
        steps = [np.ptp(curve.x) / (len(curve.x) - 1) for curve in curves if curve.x is not None]
        return cls(points, smoothing, float(np.median(steps)) if steps else None)

    def place(self, curves: Sequence[Samples]) -> Batch:
        """The curves, at least one, on this grid."""
        count, channels = len(curves), len(curves[0].y)
        values, lost = np.empty((2, count, channels, self.points))
        stuck = np.empty((count, channels))
        start, duration, timed = np.zeros(count), np.empty(count), np.zeros(count, dtype=bool)
        for index, curve in enumerate(curves):
            values[index], lost[index] = _resample(curve, self.points)
            stuck[index] = curve.stuck
            duration[index] = (curve.y.shape[1] - 1) * (self.step or 1)
            if curve.x is not None and self.step is not None:
                start[index], duration[index], timed[index] = curve.x.min(), np.ptp(curve.x), True
        if self.smoothing:
            rough, values = values, smooth(values, self.smoothing)
            lost += rough - values
        return Batch(values, lost, stuck, start, duration, timed)


def smooth(values: Floats, width: float) -> Floats:
    """A Gaussian filter along the last axis, of standard deviation `width` samples. Flat stays flat."""
    reach = int(min(4 * width + 1, values.shape[-1] - 1))
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(width, 0.01)) ** 2)
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode="edge")
    smoothed = values.copy()
    for shift, weight in enumerate(weights / weights.sum()):
        smoothed += weight * (padded[..., shift : shift + values.shape[-1]] - values)
    return smoothed


def _resample(curve: Samples, points: int) -> tuple[Floats, Floats | float]:
    """The values (channels, points), and what they leave out."""
    x, y = curve.x, curve.y
    if x is None and y.shape[1] == points:
        return y, 0.0
    grid = np.arange(points)
    if x is None:
        position = np.linspace(0, points - 1, y.shape[1])
    else:
        position = (x - x.min()) * ((points - 1) / np.ptp(x))
        if len(x) == points and np.abs(position - grid).max() <= EVEN:
            return y, 0.0

    order = np.argsort(position, kind="stable")
    position, y = position[order], y[:, order]
    nearest, firsts, counts = np.unique(
        (position + HALF).astype(np.intp), return_index=True, return_counts=True
    )
    centres = np.add.reduceat(position, firsts) / counts
    leading = y[:, firsts]  # averaging the differences from these keeps flat stretches exactly flat
    means = leading + np.add.reduceat(y - np.repeat(leading, counts, axis=1), firsts, axis=1) / counts
    values = np.array([np.interp(grid, centres, channel) for channel in means])

    residuals = y - np.array([np.interp(position, grid, channel) for channel in values])
    above, below = _extremes(residuals, firsts)
    highest, lowest = _extremes(y, firsts)
    near, lost = values[:, nearest], np.zeros(values.shape)
    farthest = np.where(above >= -1.001 * below, above, below)  # again, no tie for rounding to decide
    lost[:, nearest] = farthest.clip(np.minimum(lowest - near, 0), np.maximum(highest - near, 0))
    return values, lost


def _extremes(samples: Floats, firsts: np.ndarray) -> tuple[Floats, Floats]:
    return np.maximum.reduceat(samples, firsts, axis=1), np.minimum.reduceat(samples, firsts, axis=1)
