"""Scores on a scale that means the same for every model.

The scale rests on the median and the 90th percentile of the good curves' scores, which a few bad curves
among them hardly move. Stored models depend on the formula.
"""

from dataclasses import dataclass

import numpy as np

from monitor.types import Floats

EDGE = 3  # times the 90th percentile's distance from the median: 1% to 2% of real good curves lie beyond
LEAST_WIDTH = 1e-9  # of the scores' size, for good curves that all score the same
CEILING = 1e300  # figures stay finite, so that they can be written as JSON


@dataclass(frozen=True)
class SeverityScale:
    typical: float
    edge: float

    @classmethod
    def fit(cls, scores: Floats) -> "SeverityScale":
        median, high = np.quantile(scores, [0.5, 0.9]).tolist()
        return cls(median, median + max(EDGE * (high - median), LEAST_WIDTH * max(abs(median), 1)))

    def severity(self, scores: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip((scores - self.typical) / (self.edge - self.typical), 0, CEILING)
