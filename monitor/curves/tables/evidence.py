"""What the numbers themselves say of how curves lie in a table."""

from typing import Literal

import numpy as np

from monitor.types import Floats

SMOOTH = 0.25  # roughness is about 1 for unrelated values
FEWEST = 8  # values from which roughness can be judged
MOST = 2000  # rows and columns that are looked at


def direction(values: Floats) -> Literal["across", "down", "both", "neither"]:
    """Which way curves run. Their mean is smooth along them, while from one curve to the next it is noise."""
    values = _tamed(values[:MOST, :MOST])
    across, down = _roughness(values), _roughness(values.T)
    if min(across, down) > SMOOTH:
        return "neither"
    if max(across, down) > min(SMOOTH, 10 * min(across, down)):
        return "across" if across < down else "down"
    return "both"


def are_alike(values: Floats) -> bool:
    """Whether most columns follow one shape at one scale, as repeats of a process do and its channels don't."""
    values = _tamed(values[:: max(1, len(values) // MOST), :MOST])
    values = values[(~np.isnan(values)).mean(axis=1) > 0.5]
    if len(values) < 3:
        return False
    typical = np.nanmedian(values, axis=1, keepdims=True)
    misses = np.sqrt(np.nansum((values - typical) ** 2, axis=0) / len(values))
    return bool(np.mean(misses < 0.7 * typical.std()) > 0.7)


def rises(values: Floats) -> bool:
    """Whether a column never falls, or never rises, and mostly moves."""
    steps = np.diff(_tamed(values[~np.isnan(values)]))
    return len(steps) > 1 and np.mean(steps != 0) > 0.5 and bool((steps >= 0).all() or (steps <= 0).all())


def is_even(values: Floats) -> bool:
    """Evenly spaced, but for rounding."""
    values = _tamed(values[~np.isnan(values)])
    if not rises(values):
        return False
    step = (values[-1] - values[0]) / (len(values) - 1)
    return bool(np.abs(np.diff(values) - step).max() <= (0.35 if len(values) >= 20 else 0.02) * abs(step))


def is_whole(values: Floats) -> bool:
    return bool(((values == np.floor(values)) | np.isnan(values)).all())


def counts(values: Floats) -> bool:
    """Whether a column mostly goes up by one."""
    return is_whole(values) and (len(values) < 2 or np.mean(np.diff(_tamed(values)) == 1) > 0.6)


def stands_apart(edge: Floats, inner: Floats) -> bool:
    """Whether the column `edge` is no continuation of the columns `inner`, which lead away from it."""
    edge, inner = _tamed(edge), _tamed(inner[:, :6])
    jump, steps = np.abs(edge - inner[:, 0]), np.abs(np.diff(inner, axis=1))
    if np.isnan(jump).all() or np.isnan(steps).all():
        return False
    return bool(np.nanmean(jump) > 5 * np.nanmean(steps))


def _tamed(values: Floats) -> Floats:
    return np.clip(values, -1e100, 1e100)


def _roughness(values: Floats) -> float:
    """Of the mean row, over the columns that most rows reach."""
    present = (~np.isnan(values)).sum(axis=0)
    common = present >= max(1, present.max(initial=0) / 2)
    profile = np.nansum(values[:, common], axis=0) / present[common]
    if len(profile) < FEWEST or profile.std() <= 1e-7 * np.nanmax(np.abs(values)):
        return 1.0
    return float(np.mean(np.diff(profile, 2) ** 2) / (6 * profile.var()))
