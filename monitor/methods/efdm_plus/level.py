"""From the channels' means to the nearest such means, whitened: offsets, and channels out of balance."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.methods.base import channel_scales
from monitor.methods.efdm_plus.component import AlignedCurves, Component, Reading
from monitor.methods.efdm_plus.search import as_known, nearest_few
from monitor.types import Floats

RESOLUTION = 1e-4  # of a channel's size: its mean is taken to vary at least this much
RIDGE = 1e-3  # of the total variance, so that channels which move as one are not held to it exactly
LEAST_SPREAD = 0.1  # in standard deviations, or a large reference would make the usual tail look extreme


@dataclass(frozen=True)
class Level(Component):
    name = "level"
    weight = 2
    per_channel = False

    means: Floats  # (kept, channels)
    spread: Floats  # (channels,)
    whitening: Floats  # (channels, channels): makes the means uncorrelated
    whitened: Floats  # (1, channels, kept)

    @classmethod
    def fit(cls, training: AlignedCurves) -> Self:
        means = training.values.mean(axis=-1)
        spread = np.hypot(means.std(axis=0), RESOLUTION * channel_scales(training.values))
        standard = (means - means.mean(axis=0)) / spread
        variances, axes = np.linalg.eigh(standard.T @ standard / len(means))
        whitening = axes / np.sqrt(variances + RIDGE * len(spread)) / spread[:, None]
        whitened = as_known(_whitened(means, whitening))
        return cls(means=means, spread=spread, whitening=whitening, whitened=whitened)

    def measure(self, curves: AlignedCurves) -> Reading:
        means = curves.values.mean(axis=-1)
        distance, alike = nearest_few(_whitened(means, self.whitening), self.whitened)
        shift = means - self.means[alike[:, 0]].mean(axis=1)
        return Reading(distance, shift, shift / self.spread)

    @staticmethod
    def least_spread(scales: Floats) -> float:
        return LEAST_SPREAD


def _whitened(means: Floats, whitening: Floats) -> Floats:
    """(n, 1, channels). A matrix product would round differently from batch to batch."""
    return (means[:, None] * np.ascontiguousarray(whitening.T)).sum(axis=-1)[:, None]
