"""SNCM, the supremum nonconformity measure of Diquigiovanni, Fontana and Vantini (paper, section 3.1.2).

    score = max over t of |f(t) - mean(t)| / modulation(t)

The modulation is constant, the pointwise standard deviation, or "optimal": the envelope of the training
curves' deviations, less the share `modulation_alpha` of curves that deviate most. It is kept in the channel's
own unit, so that the score has none and the largest over several channels can be taken; for one channel, that
changes the paper's score by a constant factor and no p-value. Where the training curves all agree, it is
given a tiny size, so that any real deviation there counts heavily.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import msgspec
import numpy as np

from monitor.curves.grid import Batch
from monitor.elastic.geometry import from_srsf
from monitor.methods.base import Measures, Method, Settings, channel_scales
from monitor.methods.channels import mean_shapes
from monitor.types import Floats, Progress

LEAST_MODULATION = 1e-6  # as a share of the channel's size
SCORE_BITS = 28  # a sensor's steps make scores tie; dropping the last bits keeps them tied in any unit


class SncmSettings(Settings, frozen=True):
    mean: Literal["cross-sectional", "karcher"] = "cross-sectional"
    modulation: Literal["none", "sd", "optimal"] = "optimal"
    modulation_alpha: Annotated[float, msgspec.Meta(gt=0, le=0.5)] = 0.1


@dataclass(frozen=True)
class Sncm(Method):
    settings_type = SncmSettings

    settings: SncmSettings
    mean: Floats  # (channels, points)
    modulation: Floats  # (channels, points)

    @classmethod
    def fit(cls, training: Batch, settings: SncmSettings, seed: int, progress: Progress) -> Self:
        values = training.values
        mean = values.mean(axis=0)
        if settings.mean == "karcher":
            mean = from_srsf(mean_shapes(values, settings, progress), mean[:, 0])
        scales = channel_scales(values)[:, None]
        if settings.modulation == "optimal":
            modulation = _envelope(np.abs(values - mean), settings.modulation_alpha)
        elif settings.modulation == "sd":
            modulation = values.std(axis=0, ddof=1)
        else:
            modulation = np.broadcast_to(scales, mean.shape)
        return cls(settings, mean, np.maximum(modulation, LEAST_MODULATION * scales))

    @property
    def components(self) -> tuple[str, ...]:
        return ("deviation",)

    def measure(self, batch: Batch) -> Measures:
        deviation = (np.abs(batch.values - self.mean) / self.modulation).max(axis=-1, keepdims=True)
        fraction, exponent = np.frexp(deviation)
        deviation = np.ldexp(np.round(fraction * 2**SCORE_BITS), exponent - SCORE_BITS)
        return Measures(deviation.max(axis=(1, 2)), deviation, deviation)

    def band(self, score: float) -> tuple[Floats, Floats]:
        return self.mean - score * self.modulation, self.mean + score * self.modulation


def _envelope(deviations: Floats, alpha: float) -> Floats:
    """(channels, points), over the paper's set H1: all curves but those that deviate most."""
    largest = deviations.max(axis=-1, keepdims=True)
    kept = min(math.ceil((len(deviations) + 1) * (1 - alpha) - 1e-9), len(deviations))
    limit = np.sort(largest, axis=0)[kept - 1] * (1 + 1e-9)  # so that rounding breaks no tie
    return np.where(largest <= limit, deviations, 0).max(axis=0)
