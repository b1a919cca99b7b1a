"""How much a line wanders, and the control limits that follow from it.

Each signal is taken for a first-order autoregressive series. Its correlation is the largest that one of three
sources shows beyond doubt: the reference's successive differences; production's, which no shift and no wear
can change; and the gap between a fast and a slow moving average, which shows slower wander, as of lots.
"""

import math
from typing import Any

from monitor.compiled import compiled
from monitor.drift.charts.baseline import SIGNALS, Baseline
from monitor.types import Floats

FAST, MIDDLE, SLOW = 1 / 10, 1 / 25, 1 / 64  # the EWMAs' weights, for shifts of about 3, 2 and 1 deviations
GAP_VARIANCE = FAST / (2 - FAST) + SLOW / (2 - SLOW) - 2 * FAST * SLOW / (FAST + SLOW - FAST * SLOW)
GAP_CURVES = 25  # about so many curves give one independent look at the gap
GAP_DOUBT = 2.5  # standard errors off the gap, times the correlation, which measures short wander better
GAP_SIGNIFICANT = 5.0  # standard errors, of a skewed estimate, before it counts on its own
GAP_LEAST = 1.4  # and the least inflation that then counts, however long it was measured
GAP_GROWTH = 1.2  # the power that takes the gap's inflation to the long run's; exact at a correlation of 0.8
STEP_SIGNIFICANT = 4.5  # standard errors; it is tested after every curve, so chance has many tries
STEP_LEAST = 0.3  # a smaller correlation in production is left to the gap, which measures it better
SCALE_DOUBT = 4  # the fewer independent curves a reference is worth, the more it may understate the spread
MOST_CORRELATION = 0.995

Record = Any  # one element of an array of `kernel.STATE`


@compiled
def find_correlations(baseline: Baseline, state: Record, streak: float, found: Floats) -> bool:
    """Fills in each signal's correlation, and returns whether the line wanders at all."""
    wanders = False
    gap_error = math.sqrt(2 * GAP_CURVES / max(state.gap_curves, 1))
    step_bound = min(math.exp(-STEP_SIGNIFICANT * math.sqrt(2 / max(state.step_curves, 1))), 1 - STEP_LEAST)
    for signal in range(SIGNALS):
        correlation = baseline.correlation[signal]
        ratio = state.steps[signal] / (2 * min(state.scatter[signal], 1))  # von Neumann's, halved
        if ratio < step_bound:
            correlation = max(correlation, 1 - ratio)
        variance = max(state.steps[signal] / 2, 1)  # varying more than in the reference is no wander
        inflation = state.gap[signal] / (GAP_VARIANCE * variance)
        if correlation or inflation > max(1 + GAP_SIGNIFICANT * gap_error, GAP_LEAST):
            inflation = (inflation / (1 + GAP_DOUBT * correlation * gap_error)) ** GAP_GROWTH
            correlation = max(correlation, (inflation - 1) / (inflation + 1))
        wanders = wanders or correlation > 0
        found[signal] = min(max(correlation, (streak - 1) / (streak + 1)), MOST_CORRELATION)
    return wanders


@compiled
def ewma_variance(weight: float, correlation: float) -> float:
    carried = correlation * (1 - weight)
    return weight / (2 - weight) * (1 + carried) / (1 - carried)


@compiled
def mean_variance(curves: float, correlation: float) -> float:
    """Of the mean of the reference, which is the error in the charts' centre."""
    return min((1 + correlation) / (1 - correlation) / curves, 1)


@compiled
def squared_limit(
    weight: float, correlations: Floats, curves: Floats, surprise: float
) -> tuple[float, float]:
    """The mean of an EWMA's squared length while nothing changes, and the limit to it.

    A sum of squares of independent normal variables exceeds that limit with probability at most
    exp(-surprise): Laurent and Massart (2000), lemma 1.
    """
    total = squares = largest = 0.0
    for signal in range(SIGNALS):
        if curves[signal]:
            error = mean_variance(curves[signal], correlations[signal])
            variance = (ewma_variance(weight, correlations[signal]) + error) * (1 + SCALE_DOUBT * error)
            total, squares, largest = total + variance, squares + variance**2, max(largest, variance)
    return total, total + 2 * math.sqrt(surprise * squares) + 2 * surprise * largest
