"""All curves in one plot a channel, coloured by p-value, after Adams, Berman, Michalenko and Tucker."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.curves.curve import Curve
from monitor.report.plot import Axis, Tick, extent, line
from monitor.types import Flags, Floats

MOST_CHANNELS = 12
MOST_LINES = 1200  # in all plots together
MOST_POINTS = 200
REACH = 2  # how far outliers may stretch an axis, in spans of the other curves

# The usual curves run from pale to dark blue as p falls. Outliers are red, so no shade is mistaken for one.
SHADES = ((0.5, "p-high"), (0.25, "p-middle"), (0.1, "p-low"), (0.0, "p-least"))


@dataclass(frozen=True)
class Overlay:
    channel: str
    lines: list[tuple[int, str, str]]  # each curve's index, shade and SVG path, the strangest last
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    shifted: bool  # whether x counts from each curve's start


def overlays(
    curves: Sequence[Curve], p_values: Floats, outliers: Flags, first: Sequence[str]
) -> list[Overlay]:
    """Of too many channels, `first` are drawn. Of too many curves, the strangest and an even sample."""
    counts = Counter(name for curve in curves for name in curve.channels)
    channels = [name for name in dict.fromkeys([*first, *counts]) if name in counts][:MOST_CHANNELS]
    order = np.argsort(p_values, kind="stable")
    half = MOST_LINES // max(len(channels), 2) // 2
    if len(order) > 2 * half:
        order = order[np.r_[:half, np.linspace(half, len(order) - 1, half).astype(int)]]
    shades = {
        index: "p-outlier"
        if outliers[index]
        else next(name for low, name in SHADES if p_values[index] >= low)
        for index in order[::-1].tolist()
    }
    return [_overlay(name, curves, shades) for name in counts if name in channels]


def legend(threshold: float) -> list[tuple[str, str]]:
    """Each shade that can occur, with its range of p-values."""
    lows = [(max(low, threshold), name) for low, name in SHADES]
    highs = [1.0, *(low for low, _ in lows)]
    return [
        (name, f"{low:.3g} to {high:.3g}")
        for (low, name), high in zip(lows, highs, strict=False)
        if low < high
    ]


def _overlay(channel: str, curves: Sequence[Curve], shades: dict[int, str]) -> Overlay:
    having = {index: curves[index] for index in shades if channel in curves[index].channels}
    y = {index: curve.y[curve.channels.index(channel)] for index, curve in having.items()}
    x = {
        index: np.arange(curve.y.shape[1], dtype=float) if curve.x is None else curve.x
        for index, curve in having.items()
    }
    starts, ends = np.array([extent([values]) for values in x.values()] or [(0.0, 1.0)]).T
    shifted = bool(np.ptp(starts) > np.median(ends - starts))  # x is a clock that runs on between parts
    if shifted:
        x = {index: values - start for (index, values), start in zip(x.items(), starts, strict=True)}
    usual = [index for index in having if shades[index] != "p-outlier"] or list(having)
    across, upward = Axis.across([_in_reach(x, usual)]), Axis.upward([_in_reach(y, usual)])
    lines = [
        (index, shades[index], line(across, upward, x[index], y[index], MOST_POINTS)) for index in having
    ]
    return Overlay(channel, lines, across.ticks(), upward.ticks(), shifted)


def _in_reach(values: dict[int, Floats], usual: Sequence[int]) -> Floats:
    """The range to show: one wild reading must not flatten all other curves."""
    low, high = extent(values[index] for index in usual)
    return np.clip(extent(values.values()), low - REACH * (high - low), high + REACH * (high - low))
