"""Checking a whole set of curves, with errors that say which curve is at fault."""

import hashlib
import operator
from collections import Counter
from collections.abc import Sequence

from monitor.curves.curve import Curve
from monitor.curves.samples import Samples
from monitor.curves.sampling import AS_GIVEN, Sampling
from monitor.errors import CurveError, MonitorError


def usual_channels(curves: Sequence[Curve]) -> tuple[str, ...]:
    """The channels that most curves have, so that an error falls on the odd curve."""
    return Counter(curve.channels for curve in curves).most_common(1)[0][0] if curves else ()


def reference_samples(
    curves: Sequence[Curve], channels: Sequence[str], max_missing: float
) -> tuple[Sampling, list[Samples]]:
    """How these curves were sampled, and their samples."""
    try:
        samples = all_usable(curves, channels, max_missing)
    except CurveError as error:
        if error.reason != "x_doubles_back":
            raise
        strokes = Sampling(stroke=True)
        return strokes, all_usable(curves, channels, max_missing, strokes)
    return Sampling.of_sweeps(samples), samples


def all_usable(
    curves: Sequence[Curve], channels: Sequence[str], max_missing: float, sampling: Sampling = AS_GIVEN
) -> list[Samples]:
    samples = []
    for index, curve in enumerate(curves):
        try:
            samples.append(sampling.usable(curve, channels, max_missing))
        except CurveError as error:
            place = f"curve {index}" if curve.id is None else f"curve {curve.id!r}"
            raise CurveError(f"{place}: {error}", error.reason) from None
    return samples


def digest(reference: Sequence[Samples]) -> str:
    """The same for the same samples, whatever file they came from."""
    total = hashlib.sha256()
    for x, y in reference:
        total.update(
            b"%d %d" % y.shape + y.astype("<f8").tobytes() + (b"" if x is None else x.astype("<f8").tobytes())
        )
    return total.hexdigest()


def checked_seed(seed: int) -> int:
    try:
        if 0 <= operator.index(seed) < 2**32:
            return operator.index(seed)
    except TypeError:
        pass
    raise MonitorError(f"seed is {seed!r}; give a whole number from 0 to {2**32 - 1}")
