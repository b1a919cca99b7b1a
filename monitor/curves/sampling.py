"""How a reference was sampled, so that every new curve is read in the same way.

If x doubles back in any reference curve, the curves are strokes: they are taken in the order of their
samples, and x is one more channel, the last. Otherwise x orders the samples, and a curve with more samples
for its span than any in the reference is thinned to the reference's rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.curves.curve import Curve
from monitor.curves.samples import FEWEST_POINTS, Samples, stroke_samples, usable_samples
from monitor.types import Floats

MARGIN = 1.2  # a rate that is within this factor of some reference curve's is no change of rate
MOST_CHANGE = 200  # a larger factor is another unit of x, not another rate


@dataclass(frozen=True)
class Sampling:
    stroke: bool = False
    steps: tuple[float, float, float] | None = None  # in x: the finest, median and coarsest curve's mean step

    @classmethod
    def of_sweeps(cls, reference: Sequence[Samples]) -> "Sampling":
        steps = [_step(curve.x) for curve in reference if curve.x is not None]
        return cls(steps=(min(steps), float(np.median(steps)), max(steps)) if steps else None)

    def scored_channels(self, channels: Sequence[str]) -> tuple[str, ...]:
        """The names of the rows of `usable(...).y`."""
        name = "x"
        while name in channels:
            name += " axis"
        return (*channels, name) if self.stroke else tuple(channels)

    def usable(self, curve: Curve, channels: Sequence[str], max_missing: float) -> Samples:
        """Raises CurveError for a curve that cannot be scored."""
        if self.stroke:
            return stroke_samples(curve, channels, max_missing)
        x, y = samples = usable_samples(curve, channels, max_missing)
        if x is None or (rate := self.rate(samples)) <= 1:
            return samples
        rows = _thinned(np.vstack([x - x[0], y]), max(round((len(x) - 1) / rate) + 1, FEWEST_POINTS))
        return Samples(x[0] + rows[0], rows[1:])

    def rate(self, samples: Samples) -> float:
        """How many times as fast as the reference this curve was sampled, or 1 if about as fast."""
        if self.steps is None or samples.x is None or (step := _step(samples.x)) <= 0:
            return 1.0
        finest, usual, coarsest = self.steps
        is_same = finest / MARGIN <= step <= coarsest * MARGIN
        return 1.0 if is_same or not usual / MOST_CHANGE < step < usual * MOST_CHANGE else usual / step


AS_GIVEN = Sampling()  # sweeps, at whatever rate: how models of format 1 read every curve


def _step(x: Floats) -> float:
    return float(x[-1] - x[0]) / (len(x) - 1)


def _thinned(rows: Floats, count: int) -> Floats:
    """What a slower sensor would have read, noise and all: averaging would make the curve oddly smooth.

    Each value is the nearest sample, moved to its place along the slope and the curvature there.
    """
    position = np.linspace(0, rows.shape[1] - 1, count)
    nearest = np.rint(position).astype(int)
    away = position - nearest
    slope = np.gradient(rows, axis=1)
    curvature = np.gradient(slope, axis=1)
    values = rows[:, nearest] + away * (slope[:, nearest] + away / 2 * curvature[:, nearest])
    return values.clip(rows.min(axis=1, keepdims=True), rows.max(axis=1, keepdims=True))
