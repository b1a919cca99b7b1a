"""Benjamini-Hochberg over one batch of conformal p-values.

Of m p-values, the k smallest are flagged, for the largest k at which the k-th is at most k q / m. On average
at most a share q of the flagged curves are then good ones. That holds although the p-values share one
calibration set (Bates, Candès, Lei, Romano and Sesia, 2023).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from monitor.conformal.ranks import CURVES_FOR_EACH_CALIBRATING
from monitor.errors import MonitorError
from monitor.methods.base import Calibration


def fdr_threshold(p_values: ArrayLike, q: float) -> float:
    """The largest p-value that counts as an outlier in this batch."""
    check_fdr(q)
    ordered = np.sort(np.asarray(p_values, dtype=np.float64))
    if not len(ordered):
        return q
    limits = q * (np.arange(1, len(ordered) + 1) / len(ordered))
    return float(limits[ordered <= limits].max(initial=limits[0]))


def fdr_warning(
    calibration_size: int, batch_size: int, q: float, calibration: Calibration = "split"
) -> str | None:
    """What to tell the user if even the worst curve, alone in this batch, would be flagged only by luck."""
    check_fdr(q)
    company = math.ceil(batch_size / (q * (calibration_size + 1)) - 1e-9)
    if company <= 1:
        return None
    needed = math.ceil(batch_size / q - 1e-9) - 1
    needed *= CURVES_FOR_EACH_CALIBRATING[calibration]
    certain = f"only {company:,} or more together are" if company <= batch_size else "no number of them is"
    return (
        f"{calibration_size:,} calibration curves are too few for --fdr {q:g} to flag a lone defect in a "
        f"batch of {batch_size:,}: however bad the defects, {certain} sure to be flagged. A lone one needs "
        f"{needed:,} reference curves; or use --alpha, which judges each curve by itself."
    )


def check_fdr(q: float) -> None:
    if not 1e-12 <= q < 1:
        raise MonitorError(f"--fdr is {q:g}; give a share between 0 and 1, such as 0.1")
