"""The paper's two distances from the template. They come free with the alignment."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.methods.efdm_plus.component import ROUNDING, AlignedCurves, Component, Reading
from monitor.types import Floats

LEAST_PHASE_SPREAD = 0.01  # in radians: a fraction of the phase of a warp that moves one sample


@dataclass(frozen=True)
class Amplitude(Component):
    name = "amplitude"
    weight = 0.5

    @classmethod
    def fit(cls, training: AlignedCurves) -> Self:
        return cls()

    def measure(self, curves: AlignedCurves) -> Reading:
        return Reading(curves.amplitude)

    @staticmethod
    def least_spread(scales: Floats) -> Floats:
        return ROUNDING * np.sqrt(scales)


@dataclass(frozen=True)
class Phase(Component):
    name = "phase"
    weight = 0.5

    @classmethod
    def fit(cls, training: AlignedCurves) -> Self:
        return cls()

    def measure(self, curves: AlignedCurves) -> Reading:
        return Reading(curves.phase)

    @staticmethod
    def least_spread(scales: Floats) -> float:
        return LEAST_PHASE_SPREAD
