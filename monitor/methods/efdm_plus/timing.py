"""From a curve's warp to the nearest training warps: timing that is no larger than usual, but unlike it."""

from dataclasses import dataclass
from typing import Self

from monitor.methods.efdm_plus.component import AlignedCurves, Component, Reading
from monitor.methods.efdm_plus.search import as_known, nearest_few, outline
from monitor.types import Floats

LEAST_SPREAD = 5e-4  # of the cycle. Warps move in whole samples, so all of a reference's can be the same.


@dataclass(frozen=True)
class Timing(Component):
    name = "timing"
    weight = 1

    outlines: Floats  # (channels, segments, kept): of the training curves' warps

    @classmethod
    def fit(cls, training: AlignedCurves) -> Self:
        return cls(outlines=as_known(outline(training.warps)))

    def measure(self, curves: AlignedCurves) -> Reading:
        return Reading(nearest_few(outline(curves.warps), self.outlines)[0])

    @staticmethod
    def least_spread(scales: Floats) -> float:
        return LEAST_SPREAD
