"""From the logarithm of a curve's span in x to those of the training curves: short and long cycles."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.methods.efdm_plus.component import AlignedCurves, Component, Reading
from monitor.methods.efdm_plus.search import as_known, nearest, neighbour_count
from monitor.types import Floats

ONE_IN = 10  # training curves is a neighbour: durations often tie, and the nearest few would all be equal
LEAST_SPREAD = 0.02  # a cycle that is a sample or two longer than all the reference's is no defect


@dataclass(frozen=True)
class Duration(Component):
    name = "duration"
    weight = 2
    per_channel = False

    logarithms: Floats  # (1, 1, kept)

    @classmethod
    def fit(cls, training: AlignedCurves) -> Self:
        return cls(logarithms=as_known(np.log(training.duration)[:, None, None]))

    def measure(self, curves: AlignedCurves) -> Reading:
        kept = self.logarithms.shape[-1]
        count = max(neighbour_count(kept), kept // ONE_IN)
        return Reading(nearest(np.log(curves.duration)[:, None, None], self.logarithms, count, False)[0])

    @staticmethod
    def least_spread(scales: Floats) -> float:
        return LEAST_SPREAD
