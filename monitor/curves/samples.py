"""From a curve as it was measured to samples fit for scoring, or to the reason why there are none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.curves.curve import Curve, default_channels
from monitor.errors import CurveError
from monitor.types import Floats

FEWEST_POINTS = 3
LARGEST_VALUE = 1e100  # squares and sums of anything smaller stay finite
SMALLEST_SPAN = 1e-100
STEP_BACK = 0.02  # x may fall back by this share of its span, or two samples' worth, and still be one sweep
RETURNING = 1.5  # an x that travels so many times its span has come back


class Samples(NamedTuple):
    """Finite throughout, with the channels in the model's order and x, if any, running upwards."""

    x: Floats | None  # (points,)
    y: Floats  # (channels, points)


def usable_samples(curve: Curve, channels: Sequence[str], max_missing: float) -> Samples:
    """Of a curve whose x goes one way. Raises CurveError for a curve that cannot be scored."""
    x, y, complete = _trimmed(_x_as_channel(curve, channels), channels, max_missing)
    if x is not None:
        x, y = _upwards(x, y)
    return Samples(x, y if complete else _filled_channels(y, x, channels, max_missing))


def stroke_samples(curve: Curve, channels: Sequence[str], max_missing: float) -> Samples:
    """The same for a stroke: in the order of its samples, with its x as one more channel, the last."""
    x, y, complete = _trimmed(_channel_as_x(curve, channels), channels, max_missing)
    if x is None:
        raise CurveError(
            "the curve has no x; give it one, since the reference's curves are strokes whose x doubles back",
            "missing_channel",
        )
    return Samples(None, np.vstack([y if complete else _filled_channels(y, None, channels, max_missing), x]))


def _x_as_channel(curve: Curve, channels: Sequence[str]) -> Curve:
    """A stroke comes either as x and y, or with the swept quantity as its first channel. A model fitted on
    one form takes the other too. This is for an x that goes out and back, and `_channel_as_x` the reverse.
    """
    if curve.x is None or not _lacks_first(curve.channels, channels):
        return curve
    x = curve.x[np.isfinite(curve.x)]
    returns = len(x) > 0 and np.abs(np.diff(x)).sum() > RETURNING * np.ptp(x)
    return Curve(np.vstack([curve.x, curve.y]), channels=channels) if returns else curve


def _channel_as_x(curve: Curve, channels: Sequence[str]) -> Curve:
    if curve.x is None and _lacks_first(channels, curve.channels):
        return Curve(curve.y[1:], curve.y[0], channels=channels)
    return curve


def _lacks_first(fewer: Sequence[str], more: Sequence[str]) -> bool:
    unnamed = tuple(fewer) == default_channels(len(more) - 1) and tuple(more) == default_channels(len(more))
    return unnamed or tuple(fewer) == tuple(more[1:])


def _trimmed(curve: Curve, channels: Sequence[str], max_missing: float) -> tuple[Floats | None, Floats, bool]:
    """The x with its gaps filled, the channels in order, and whether no sample was missing.

    Samples at the end with neither x nor y are padding, and are dropped.
    """
    x, y = curve.x, curve.y if curve.channels == channels else curve.y[_rows(curve.channels, channels)]
    complete = _is_complete(y, "y") & (x is None or _is_complete(x, "x"))
    if not complete:
        present = ~np.isnan(y).all(axis=0) | (False if x is None else ~np.isnan(x))
        end = np.flatnonzero(present).max(initial=-1) + 1
        x, y = None if x is None else x[:end], y[:, :end]
    if y.shape[1] < FEWEST_POINTS:
        raise CurveError(
            f"the curve has {y.shape[1]} samples; at least {FEWEST_POINTS} are needed", "too_few_points"
        )
    return x if x is None or complete else _filled(x, None, "x", max_missing), y, complete


def _filled_channels(y: Floats, x: Floats | None, channels: Sequence[str], max_missing: float) -> Floats:
    named = zip(y, channels, strict=True)
    return np.array([_filled(row, x, f"channel {name!r}", max_missing) for row, name in named])


def _rows(given: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Channels are matched by name, whatever its case, and by position where either side has no names."""
    unnamed = default_channels(len(given)) in (tuple(given), tuple(wanted))
    if unnamed and len(given) == len(wanted) and set(given) != set(wanted):
        return list(range(len(given)))
    loosely = {name.strip().casefold(): row for row, name in enumerate(given)}
    rows = []
    for name in wanted:
        row = given.index(name) if name in given else loosely.get(name.strip().casefold())
        if row is None:
            raise CurveError(
                f"channel {name!r} is missing: the curve has {str(list(given))[:200]}; give {list(wanted)}",
                "missing_channel",
            )
        rows.append(row)
    return rows


def _is_complete(samples: Floats, name: str) -> bool:
    """Whether no sample is missing. Raises for one out of range, which may be an overflow: no gap to fill."""
    sizes = np.abs(samples)
    if sizes.max(initial=0) <= LARGEST_VALUE:
        return True
    beyond = np.argwhere(sizes > LARGEST_VALUE)
    if len(beyond):
        raise CurveError(
            f"{name} is {samples[tuple(beyond[0])]:g} at sample {beyond[0][-1] + 1}; "
            f"values must lie within ±{LARGEST_VALUE:g}, with null or NaN for a missing one"
        )
    return False


def _filled(samples: Floats, x: Floats | None, name: str, max_missing: float) -> Floats:
    missing = np.isnan(samples)
    if missing.mean() > max_missing:
        raise CurveError(
            f"{name} lacks {missing.sum()} of its {len(samples)} samples; "
            f"up to {max_missing:.0%} are filled in (the setting max_missing)",
            "missing_samples",
        )
    along = np.arange(len(samples)) if x is None else np.maximum.accumulate(x)
    return np.where(missing, np.interp(along, along[~missing], samples[~missing]), samples)


def _upwards(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    if x[-1] - x[0] >= SMALLEST_SPAN and (x[1:] >= x[:-1]).all():
        return x, y
    span = np.ptp(x)
    if span < SMALLEST_SPAN:
        raise CurveError(f"x is {x[0]:g} throughout; leave x out if the samples are evenly spaced")
    direction = -1 if x[-1] < x[0] else 1
    back = np.maximum.accumulate(direction * x) - direction * x
    if back.max() > span * min(max(STEP_BACK, 2.01 / (len(x) - 1)), 0.25):
        turn = np.argmax(direction * x[: back.argmax()])
        raise CurveError(
            f"x doubles back, from {x[turn]:g} at sample {turn + 1} to {x[back.argmax()]:g}. "
            "This model takes one sweep of x. To score strokes or loops, fit it again on a reference "
            "that has them: it then takes x and y as channels, in the order of the samples",
            "x_doubles_back",
        )
    return x[::direction], y[:, ::direction]
