"""The largest gap to the nearest aligned training curves, over the usual gap there: spikes and dropouts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.compiled import compiled
from monitor.curves.grid import smooth
from monitor.methods.base import channel_scales
from monitor.methods.efdm_plus.component import ROUNDING, AlignedCurves, Component, Reading, centred
from monitor.methods.efdm_plus.search import as_known, mean_of, nearest, nearest_few, neighbour_count, outline
from monitor.types import Floats

POOLING = 0.3  # of the mean gap is added at every point, or the quietest stretch would decide everything
LEAST_SPREAD = 0.01  # in usual gaps


@dataclass(frozen=True)
class Local(Component):
    name = "local"
    weight = 2

    shapes: Floats  # (kept, channels, points): the training curves, aligned, less their means
    outlines: Floats  # (channels, segments, kept): of those
    spread: Floats  # (channels, points): the usual gap

    @classmethod
    def fit(cls, training: AlignedCurves) -> Self:
        shapes = centred(training.aligned)
        outlines = outline(shapes)
        known = as_known(outlines)
        _, alike = nearest(outlines, known, neighbour_count(len(shapes)), True)
        spread = smooth(np.sqrt(np.mean((shapes - mean_of(shapes, alike)) ** 2, axis=0)), 1)
        spread += POOLING * spread.mean(axis=-1, keepdims=True)
        spread += ROUNDING * channel_scales(training.values)[:, None]
        return cls(shapes=shapes, outlines=known, spread=spread)

    def measure(self, curves: AlignedCurves) -> Reading:
        level = curves.aligned.mean(axis=-1, keepdims=True)
        _, alike = nearest_few(outline(curves.aligned - level), self.outlines)
        expected = mean_of(self.shapes, alike) + level
        plain, relative = _unwarped_departure(
            curves.values + curves.lost, curves.warps, expected, self.spread
        )
        return Reading(np.abs(relative).max(axis=-1), plain, relative)

    @staticmethod
    def least_spread(scales: Floats) -> float:
        return LEAST_SPREAD


@compiled
def _unwarped_departure(
    values: Floats, warps: Floats, expected: Floats, spread: Floats
) -> tuple[Floats, Floats]:
    """How far `values` (n, channels, points) lie from `expected`, plainly and in units of `spread`.

    `expected` and `spread` (channels, points) have the template's timing. They are warped back to each
    curve's, because warping the curve could step over a one-sample spike.
    """
    plain, relative = np.empty(values.shape), np.empty(values.shape)
    last = values.shape[2] - 1
    for curve in range(len(values)):
        for channel in range(values.shape[1]):
            warp, middle, width = warps[curve, channel], expected[curve, channel], spread[channel]
            i = 0
            for j in range(last + 1):
                while i < last - 1 and warp[i + 1] * last < j:
                    i += 1
                fraction = (j / last - warp[i]) / max(warp[i + 1] - warp[i], 1e-9)
                away = values[curve, channel, j] - middle[i] - fraction * (middle[i + 1] - middle[i])
                plain[curve, channel, j] = away
                relative[curve, channel, j] = away / (width[i] + fraction * (width[i + 1] - width[i]))
    return plain, relative
