"""What has moved, where and which way, in the curve's own units."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import msgspec
import numpy as np

from monitor.conformal.features import Layout
from monitor.conformal.fitted import Fitted
from monitor.drift.charts.baseline import Baseline, segment_weights
from monitor.drift.charts.kernel import JUMP, RECENT, SHARE, SHIFT, SINCE_JUMP, SINCE_SHIFT, SPREAD, SQUARES
from monitor.drift.charts.limits import Record
from monitor.methods.causes import CAUSES
from monitor.types import Floats

Direction = Literal["higher", "lower", "later", "earlier", "longer", "shorter", "wider", "stranger"]

NEAR = 0.7  # a chart at this share of the highest level helps to account for the alarm
CLEAR_SHIFT = 4  # standard errors, which the largest of many features does not reach by chance
WIDEST = (
    2  # the most that a wider spread counts against a shift: a large jump widens the recent curves itself
)
CLEARLY_WIDER = 1.25  # times the usual standard deviation
DURATION_FIRST = 0.7  # of the largest shift. Another duration stretches the curve, and so moves all else.
EXTENT = 0.4  # a change extends as far as it keeps this share of its peak
UNSURE = 0.5  # standard deviations. A segment that may be so far off does not break a stretch in two.
THROUGHOUT = 0.9  # of the segments: the whole curve's level has moved
# Segments that vary less than this share of their channel's usual spread count for less. The alignment moves
# such segments in rare steps, which upsets a width more than a mean.
SHIFT_SIZE, WIDTH_SIZE = 0.1, 0.5


class Change(msgspec.Struct, array_like=True, frozen=True):
    summary: str
    cause: str | None
    channel: str | None
    x_range: tuple[float, float] | None
    direction: Direction


def usual_x(fitted: Fitted) -> Floats:
    """The x of each grid point in a usual curve. For a stroke that returns, it rises and falls."""
    if fitted.sampling.stroke:
        return fitted.bands.aligned_band[-1, 1]
    return fitted.reference_start + np.linspace(0, float(fitted.bands.duration), fitted.scorer.grid.points)


def describe(
    fitted: Fitted, baseline: Baseline, state: Record, moments: np.ndarray, strange: Sequence[tuple[str, str]]
) -> tuple[int, Change]:
    """The CUSUM that best dates an alarm, and the account of it.

    One change lifts several charts: a shift makes scores extreme, and a wider spread lifts them all.
    """
    features, moments, levels = _Features(fitted, baseline), moments.astype(float), state["levels"]
    highest, near = int(levels.argmax()), levels >= NEAR * levels.max()
    runs = zip((SHIFT, JUMP), moments[[SINCE_SHIFT, SINCE_JUMP]], state["changed"].tolist(), strict=True)
    cusum, mean, curves = max(runs, key=lambda run: run[2] * np.sum((run[1] @ baseline.loadings) ** 2))
    widths = np.sqrt(np.maximum(moments[SQUARES] - moments[RECENT] ** 2, 0))
    shift, wider = features.peak(mean, SHIFT_SIZE), features.peak(np.maximum(widths - 1, 0), WIDTH_SIZE)
    squares = (state["means"].astype(float) ** 2).sum(axis=0)
    has_shifted = near[SHIFT] and squares[1:].sum() > squares[0] and mean[shift] != 0
    if has_shifted and abs(mean[shift]) * math.sqrt(curves) > CLEAR_SHIFT * min(
        max(widths[shift], 1), WIDEST
    ):
        return cusum, features.shifted(mean, shift)
    if near[SPREAD] and widths[wider] > CLEARLY_WIDER:
        return SPREAD, features.widened(widths, wider)
    if has_shifted and highest == SHIFT:
        return cusum, features.shifted(mean, shift)
    return cusum if highest == SHIFT else highest, _stranger(strange, highest == SHARE)


def _stranger(strange: Sequence[tuple[str, str]], some: bool) -> Change:
    summary = (
        "more curves than usual are far from the good ones" if some else "the curves are stranger than usual"
    )
    if not strange:
        return Change(summary, None, None, None, "stranger")
    [((cause, channel), _)] = Counter(reversed(strange)).most_common(1)
    summary += f", mostly in {_named(channel)}" if channel != "y" and cause != "duration" else ""
    summary += f"; the main cause is {cause} ({CAUSES[cause]})" if cause in CAUSES else ""
    return Change(summary, cause, channel, None, "stranger")


class _Features:
    """Puts sizes, one for each feature and in its standard deviations, into words."""

    def __init__(self, fitted: Fitted, baseline: Baseline) -> None:
        self._fitted, self._spread = fitted, baseline.spread
        self._layout = Layout(len(fitted.scored_channels), fitted.scorer.grid.points)
        self._segments, self._last = len(self._layout.edges) - 1, len(baseline.spread) - 1
        self._x = usual_x(fitted)

    def peak(self, sizes: Floats, least: float) -> int:
        """The feature that stands out most."""
        relative = segment_weights(self._layout, self._spread) ** 2
        standing = np.abs(sizes) * relative / np.hypot(relative, least)
        return self._last if standing[-1] >= DURATION_FIRST * standing.max() else int(standing.argmax())

    def shifted(self, sizes: Floats, peak: int) -> Change:
        up = sizes[peak] > 0
        direction: Direction
        if peak == self._last:
            usual, growth = (
                float(self._fitted.bands.duration),
                math.expm1(min(sizes[-1] * self._spread[-1], 100)),
            )
            direction = "longer" if up else "shorter"
            summary = f"the cycle is {_number(100 * abs(growth))}% {direction} than usual"
            ends = sorted(float(self._x[0]) + usual * (1 + share) for share in (0, growth))
            return Change(summary, "duration", None, None if self._stroke else (ends[0], ends[1]), direction)
        chosen, channel, x_range, where = self._extent(sizes, peak)
        size = abs(float(np.median((sizes * self._spread)[chosen])))
        if self._is_delay(peak):
            direction = "later" if up else "earlier"
            amount = _number(size * float(self._fitted.bands.duration))
            unit = "samples" if self._stroke else "in x"
            summary = f"{_named(channel)} comes {amount} {unit} {direction} than usual {where}"
            return Change(summary, "phase", channel, x_range, direction)
        direction = "higher" if up else "lower"
        cause = "level" if chosen.stop - chosen.start >= THROUGHOUT * self._segments else "amplitude"
        summary = f"{_named(channel)} is {_number(size)} {direction} than usual {where}"
        return Change(summary, cause, channel, x_range, direction)

    def widened(self, widths: Floats, peak: int) -> Change:
        how = f"varies {_number(widths[peak])} times as much as usual from part to part"
        if peak == self._last:
            return Change(f"the length of the cycle {how}", "duration", None, None, "wider")
        _, channel, x_range, where = self._extent(np.maximum(widths - 1, 0), peak)
        if self._is_delay(peak):
            return Change(
                f"the timing of {_named(channel)} {how}, {where}", "phase", channel, x_range, "wider"
            )
        return Change(f"{_named(channel)} {how}, {where}", "amplitude", channel, x_range, "wider")

    @property
    def _stroke(self) -> bool:
        return self._fitted.sampling.stroke

    def _is_delay(self, feature: int) -> bool:
        return feature >= self._layout.channels * self._segments

    def _extent(self, sizes: Floats, peak: int) -> tuple[slice, str, tuple[float, float], str]:
        """The unbroken stretch of features around the peak, its channel, its x range, and that in words."""
        block, place = divmod(peak, self._segments)
        start = block * self._segments
        own = slice(start, start + self._segments)
        plain = (sizes * self._spread)[own]
        shares, doubt = plain / plain[place], UNSURE * self._spread[own] / abs(plain[place])
        moved = (shares >= EXTENT) & (sizes[own] / sizes[peak] >= EXTENT)
        outside = np.flatnonzero(~moved & (shares + doubt < EXTENT))
        before, after = (
            outside[outside < place].max(initial=-1),
            outside[outside > place].min(initial=len(plain)),
        )
        inside = before + 1 + np.flatnonzero(moved[before + 1 : after])
        first, end = int(inside[0]), int(inside[-1]) + 1
        x = self._x[self._layout.edges[first] : self._layout.edges[end] + 1]
        decimals = int(np.clip(2 - np.floor(np.log10(max(np.ptp(self._x), 1e-100)) + 0.01), 0, 100))
        where = f"from x = {x[0]:.{decimals}f} to {x[-1]:.{decimals}f}"
        if np.ptp(x) > 2 * abs(x[-1] - x[0]):
            where = f"around the turn at x = {x[np.abs(x - x[0]).argmax()]:.{decimals}f}"
        channel = self._fitted.scored_channels[block % self._layout.channels]
        return slice(start + first, start + end), channel, (float(x.min()), float(x.max())), where


def _named(channel: str) -> str:
    return "the curve" if channel == "y" else " ".join(channel.split())


def _number(value: float) -> str:
    """To two digits, which is all that a few dozen curves can tell."""
    return f"{float(f'{value:.2g}'):g}"
