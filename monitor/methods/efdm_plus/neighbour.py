"""To the nearest training curves, unaligned and less their means: a curve between several good kinds."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.methods.efdm_plus.component import ROUNDING, AlignedCurves, Component, Reading, centred
from monitor.methods.efdm_plus.search import as_known, mean_of, nearest_few, outline
from monitor.types import Floats


@dataclass(frozen=True)
class Neighbour(Component):
    name = "neighbour"
    weight = 1

    outlines: Floats  # (channels, segments, kept)

    @classmethod
    def fit(cls, training: AlignedCurves) -> Self:
        return cls(outlines=as_known(outline(centred(training.values))))

    def measure(self, curves: AlignedCurves) -> Reading:
        outlines = outline(centred(curves.values))
        distance, alike = nearest_few(outlines, self.outlines)
        return Reading(distance, outlines - mean_of(np.moveaxis(self.outlines, -1, 0).copy(), alike))

    @staticmethod
    def least_spread(scales: Floats) -> Floats:
        return ROUNDING * scales
