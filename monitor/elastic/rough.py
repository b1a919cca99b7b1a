"""Taps and samples as 16-bit whole numbers, for sweeps that only prune. They run nearly three times as fast.

Each SRSF is divided by its *size*, the norm of its samples. Then no sample exceeds 1, no tap exceeds
sqrt(2/3), and no path gains or loses more than 1, even from within the table's margin. Two numbers share an
int32. Sums are exact, so the only error is from the rounding done here, and `round_curve` bounds it.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.compiled import compiled_part
from monitor.types import Floats, Integers

TAP_SCALE = 39_000
SAMPLE_SCALE = 26_000
GAIN_SCALE = TAP_SCALE * SAMPLE_SCALE  # a little under 2**30, which leaves room for the rounding

# Paths start at ORIGIN, and stay above zero. What starts at UNREACHED stays below zero, and within int32.
ORIGIN = 2**30
UNREACHED = -(2**30)


@compiled_part
def size_of(srsf: Floats) -> float:
    """The norm of the samples. That of a unit-norm SRSF is at least 1, and a zero SRSF's counts as 1."""
    squares = 0.0
    for j in range(len(srsf)):
        squares += srsf[j] * srsf[j]
    return np.sqrt(max(squares, 1.0))


@compiled_part
def round_taps(taps: Floats, size: float, tap_pairs: Integers, pairs: NDArray[np.int32]) -> None:
    """Fills the pairs of the edges that start in the first row of `taps`. Mirrored, they end there."""
    scale = TAP_SCALE / size
    for pair in range(len(tap_pairs)):
        place, row, tap, second = (
            tap_pairs[pair, 0],
            tap_pairs[pair, 1],
            tap_pairs[pair, 2],
            tap_pairs[pair, 3],
        )
        if row < len(taps):
            high = int(np.rint(taps[np.uintp(row), np.uintp(tap)] * scale))
            low = int(np.rint(taps[np.uintp(row), np.uintp(tap + second)] * scale)) * second
            pairs[np.uintp(place)] = (low & 0xFFFF) | (high << 16)


@compiled_part
def round_curve(srsf: Floats, size: float, pairs: NDArray[np.int32], errors: Floats) -> None:
    """Pairs each sample with the one before, and gives the most by which a rough sum up to it can be off.

    The samples' errors move a gain by at most their norm. Each tap is off by at most a half, and a path
    multiplies each sample by at most two taps.
    """
    before, squared_errors, total = 0, 0.0, 0.0
    for j in range(len(srsf)):
        exact = srsf[j] * (SAMPLE_SCALE / size)
        sample = int(np.rint(exact))
        pairs[j] = (before & 0xFFFF) | (sample << 16)
        squared_errors += (exact - sample) * (exact - sample)
        total += abs(sample)
        before, errors[j] = sample, np.sqrt(squared_errors) * TAP_SCALE + total
