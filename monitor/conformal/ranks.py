"""Inductive conformal p-values, and the false-alarm rates that they allow.

With n calibration scores, of which `above` exceed a new score and `tied` equal it,

    p = (above + tau * (tied + 1)) / (n + 1)

where tau is 1 for the plain p-value and uniform for the smoothed one. On good curves, p <= alpha has
probability alpha, on average over reference sets. For one fitted model, flagging the k highest ranks has a
true rate that is distributed as Beta(k, n + 1 - k).
"""

import bisect
import hashlib
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from monitor.curves.samples import Samples
from monitor.errors import MonitorError
from monitor.methods.base import Calibration
from monitor.types import Floats, Integers

FEWEST_CURVES = 6
CURVES_FOR_EACH_CALIBRATING = {"split": 3, "cross": 1}


def split(count: int, seed: int) -> tuple[Integers, Integers]:
    """The indices of the training and the calibration curves, two to one."""
    order = np.argsort([draw(seed, b"split %d" % index) for index in range(count)])
    training = count - calibration_size(count, "split")
    return order[:training], order[training:]


def roles(reference: Sequence[Samples], seed: int, calibration: Calibration) -> tuple[Integers, Integers]:
    """The indices of the training and the calibration curves, shuffled.

    With `cross`, both are all. Copies of a curve then follow it, so that they are left out together.
    """
    parts = split(len(reference), seed)
    if calibration == "split":
        return parts
    copies = defaultdict(list)
    for index in np.concatenate(parts):
        copies[hashlib.sha256(reference[index].y.tobytes()).digest()].append(index)
    order = np.concatenate(list(copies.values()))
    return order, order


def calibration_size(reference_size: int, calibration: Calibration) -> int:
    return reference_size // CURVES_FOR_EACH_CALIBRATING[calibration]


def reference_needed(calibration: Calibration, alpha: float, confidence: float | None = None) -> int:
    """The fewest reference curves with which a model can flag at this rate."""
    needed = CURVES_FOR_EACH_CALIBRATING[calibration] * calibration_needed(alpha, confidence)
    return max(needed, FEWEST_CURVES)


def draw(seed: int, what: bytes) -> float:
    """A uniform number in (0, 1) that depends on its arguments alone, on any machine and in any release."""
    digest = hashlib.sha256(b"%d:" % seed + what).digest()
    return (int.from_bytes(digest[:6]) + 0.5) / 2**48


def p_values(calibration_scores: Floats, scores: Floats, tau: Floats | float) -> Floats:
    """`calibration_scores` are in rising order."""
    below, not_above = (np.searchsorted(calibration_scores, scores, side) for side in ("left", "right"))
    size = len(calibration_scores)
    return (size - not_above + tau * (not_above - below + 1)) / (size + 1)


def threshold(
    calibration_size: int, alpha: float, confidence: float | None = None, calibration: Calibration = "split"
) -> float:
    """The largest p-value that counts as an outlier. Raises if the calibration set is too small for alpha."""
    needed = calibration_needed(alpha, confidence)
    if calibration_size < needed:
        asked = f"alpha {alpha:g}" + ("" if confidence is None else f" with confidence {confidence:g}")
        share = f" ({needed:,} to calibrate on)" if calibration == "split" else ""
        raise MonitorError(
            f"{asked} needs at least {reference_needed(calibration, alpha, confidence):,} reference "
            f"curves{share}, and this model calibrated on {calibration_size:,}; add good curves, or choose "
            f"an alpha of {rounded_up(smallest_alpha(calibration_size, confidence)):g} or more"
        )
    if confidence is None:
        return alpha
    ranks = range(1, calibration_size + 1)
    allowed = bisect.bisect(ranks, alpha, key=lambda rank: true_rate(calibration_size, rank, confidence))
    return max(allowed, 1) / (calibration_size + 1)


def calibration_needed(alpha: float, confidence: float | None = None) -> int:
    """The fewest calibration curves at which the strangest curves are flagged for certain."""
    for name, share, example in (("alpha", alpha, 0.05), ("confidence", confidence, 0.95)):
        if share is not None and not 1e-12 <= share < 1:
            raise MonitorError(f"{name} is {share:g}; give a share between 0 and 1, such as {example}")
    exact = 1 / alpha - 1 if confidence is None else math.log1p(-confidence) / math.log1p(-alpha)
    return max(math.ceil(exact - 1e-9), 1)


def smallest_alpha(calibration_size: int, confidence: float | None = None) -> float:
    if confidence is None:
        return 1 / (calibration_size + 1)
    return -math.expm1(math.log1p(-confidence) / calibration_size)


def true_rate(calibration_size: int, rank: float, quantile: float) -> float:
    """This quantile, over reference sets, of the false-alarm rate of flagging the `rank` highest ranks."""
    from scipy.special import betaincinv

    return float(betaincinv(rank, calibration_size + 1 - rank, quantile))


def rounded_up(share: float) -> float:
    """To two significant digits, so that a smallest value can be used as it is printed."""
    digits = 1 - math.floor(math.log10(share))
    return math.ceil(share * 10**digits - 1e-9) / 10**digits
