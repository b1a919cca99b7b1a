"""What the numbers themselves say of how curves lie in a table."""

from typing import Literal

import numpy as np

from monitor.types import Floats

SMOOTH = 0.25  # roughness is about 1 for unrelated values
PERSISTENT = 0.3  # by how much a correlation of neighbours must exceed the other way's
FEWEST = 8  # values from which roughness can be judged
MOST = 2000  # rows and columns that are looked at


Direction = Literal["across", "down", "conflict", "unknown"]


def directions(values: Floats) -> tuple[Direction, Direction]:
    """Which way curves run, at first sight and on a closer look.

    Their mean is smooth along them, and varies more than their levels do. A level that drifts from curve to
    curve mimics both signs, so the closer look hears two more: what is left without the means of rows and
    columns is smooth only along a curve, and a drift, unlike a shape, is mostly a straight line.
    """
    values = _tamed(values[:MOST, :MOST])
    missing = np.isnan(values)
    ends_across, ends_down = (missing[:, :-1] <= missing[:, 1:]).all(), (missing[:-1] <= missing[1:]).all()
    if ends_across != ends_down and missing.mean() > 0.01:  # curves of many lengths, padded at their ends
        return (_direction(ends_across, ends_down),) * 2
    (rough_across, spread_across), (rough_down, spread_down) = _profile(values), _profile(values.T)
    across = _is_smoother(rough_across, rough_down) or spread_across > 2 * spread_down
    down = _is_smoother(rough_down, rough_across) or spread_down > 2 * spread_across
    first = _direction(across, down)
    lead = _persistence(values) - _persistence(values.T)
    bent_across = _profile(values, detrended=True)[0]
    bend_across = _profile(values[:, 1:], detrended=True)[1]  # a first column of x would pass for a shape
    bent_down, bend_down = _profile(values.T, detrended=True)
    # A strong shape settles it, however slowly the process drifts from curve to curve.
    if rough_across < SMOOTH and bend_across > max(0.7 * spread_across, 3 * spread_down):
        return first, "across"
    if rough_down < SMOOTH and bend_down > max(0.7 * spread_down, 3 * spread_across):
        return first, "down"
    if abs(lead) <= PERSISTENT:
        lead = _is_smoother(bent_across, bent_down) - _is_smoother(bent_down, bent_across)
    if across == down and lead:
        return first, _direction(lead > 0, lead < 0)
    return first, _direction(across or lead > 0, down or lead < 0)


def _direction(across: bool | np.bool_, down: bool | np.bool_) -> Direction:
    if across == down:
        return "conflict" if across else "unknown"
    return "across" if across else "down"


def are_alike(values: Floats) -> bool:
    """Whether most columns have one shape and scale, as repeats of a process do and its channels don't."""
    values = _tamed(values[:: max(1, len(values) // MOST), :MOST])
    values = values[(~np.isnan(values)).mean(axis=1) > 0.5]
    if len(values) < 3:
        return False
    typical = np.nanmedian(values, axis=1, keepdims=True)
    misses = np.sqrt(np.nansum((values - typical) ** 2, axis=0) / len(values))
    return bool(np.mean(misses < 0.7 * typical.std()) > 0.7)


def are_shifted(rows: Floats, others: Floats) -> bool:
    """Whether a number lies far from the others of its column, and nearer to those of the next."""
    low, high = np.fmin.reduce(_tamed(others)), np.fmax.reduce(_tamed(others))
    cells = _tamed(rows[:, :-1])
    own, following = (np.abs(cells - np.clip(cells, low[at], high[at])) for at in (np.s_[:-1], np.s_[1:]))
    return bool((own > np.maximum(following, (high - low)[:-1])).any())


def are_of_one_size(values: Floats) -> bool:
    """Whether columns could all measure one quantity, however unlike their shapes."""
    sizes = np.nanmax(np.abs(_tamed(values)), axis=0)
    return bool(sizes.max() <= 20 * sizes.min())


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


def is_stroke(values: Floats) -> bool:
    """Whether a column moves in a few long legs, out and back, where samples in no order would jump about."""
    values = _tamed(values[~np.isnan(values)])
    return len(values) > 4 and 0 < np.abs(np.diff(values)).sum() <= max(2.5, len(values) / 12) * np.ptp(
        values
    )


def is_sweep(values: Floats) -> bool:
    """Whether a column goes up and down in even steps, as a source does that is swept."""
    values = _tamed(values[~np.isnan(values)])
    steps = np.abs(np.diff(values))
    moves = steps[steps > 0]
    return (
        is_stroke(values) and len(moves) > max(5, 0.8 * len(steps)) and np.ptp(moves) <= 0.05 * moves.mean()
    )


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


def _is_smoother(roughness: float, other: float) -> bool:
    return roughness < SMOOTH and other > min(2 * SMOOTH, 10 * roughness)


def _persistence(values: Floats) -> float:
    """The correlation of neighbours in a row, once the means of rows and columns are taken out."""
    values = values[:, ~np.isnan(values).all(axis=0)][~np.isnan(values).all(axis=1)]
    if min(values.shape) < 3:
        return 0.0
    rest = values - np.nanmean(values, axis=0)
    rest = np.nan_to_num(rest - np.nanmean(rest, axis=1, keepdims=True))
    return max(0.0, float(np.sum(rest[:, 1:] * rest[:, :-1]) / (np.sum(rest**2) or 1)))


def _profile(values: Floats, detrended: bool = False) -> tuple[float, float]:
    """The roughness and the spread of the mean row, over the columns that most rows reach."""
    present = (~np.isnan(values)).sum(axis=0)
    common = present >= max(1, present.max(initial=0) / 2)
    profile = np.nansum(values[:, common], axis=0) / present[common]
    if detrended and len(profile) >= FEWEST:
        along = np.arange(len(profile)) - (len(profile) - 1) / 2
        profile = profile - along * (along @ profile) / (along @ along)
    spread = float(profile.std()) if len(profile) else 0.0
    if len(profile) < FEWEST or spread <= 1e-7 * np.nanmax(np.abs(values)):
        return 1.0, spread
    return float(np.mean(np.diff(profile, 2) ** 2) / (6 * spread**2)), spread
