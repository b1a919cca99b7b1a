"""Where a curve departs from the good ones, and that in an engineer's words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.conformal.bands import ReferenceBands
from monitor.conformal.scorer import Scorer
from monitor.curves.samples import Samples
from monitor.elastic.geometry import warp_values
from monitor.methods.channels import align_channels
from monitor.types import Floats


@dataclass(frozen=True, eq=False)
class Explanation:
    """One curve's strangest channel. Arrays are (points,), with the good curves stretched to this one's x."""

    cause: str
    channel: str
    x_range: tuple[float, float]
    summary: str
    usual: dict[str, tuple[float, float]]  # each component's range in 90% of the good curves
    x: Floats
    values: Floats
    low: Floats  # the band that holds 95% of the good curves
    high: Floats
    template: Floats  # their mean shape
    aligned: Floats  # the curve, with its timing matched to the template's
    aligned_low: Floats
    aligned_high: Floats


@dataclass(frozen=True)
class _View:
    """One channel of one curve beside the good ones."""

    x: Floats
    values: Floats
    warp: Floats
    band: Floats
    aligned_band: Floats
    examples: Floats
    activity: Floats  # the template's SRSF: timing means something only where it is not zero
    usual_duration: float
    departure: tuple[Floats, Floats] | None  # as `Method.departure` gives it

    @property
    def aligned(self) -> Floats:
        return warp_values(self.values, self.warp)

    def x_of(self, first: int, last: int, *, aligned: bool = False) -> tuple[float, float]:
        """The x range of these points, of the curve or the aligned curve, widened by one to either side."""
        ends = np.clip([first - 1, last + 1], 0, len(self.x) - 1)
        low, high = self.x[0] + self.warp[ends] * np.ptp(self.x) if aligned else self.x[ends]
        return float(low), float(high)


Finding = tuple[tuple[float, float], str]
"""An x range, and a sentence in which {channel} and {where} are still to be filled in."""


def explain(
    scorer: Scorer, bands: ReferenceBands, channels: Sequence[str], scored: Sequence[tuple[Samples, str, str]]
) -> list[Explanation]:
    """`scored` holds each curve with the cause and the channel that scoring found for it."""
    explanations = {}
    for row, name in enumerate(channels):
        chosen = [index for index, (_, _, channel) in enumerate(scored) if channel == name]
        if not chosen:
            continue
        batch = scorer.grid.place([scored[index][0] for index in chosen])
        warps, _, _ = align_channels(bands.template[[row]], batch.values[:, [row]], scorer.method.settings)
        usual = dict(zip(scorer.method.components, map(tuple, scorer.usual[row].tolist()), strict=True))
        departure = scorer.method.departure(batch)
        for place, index in enumerate(chosen):
            (x, _), cause, _ = scored[index]
            start, end = (0, batch.duration[place]) if x is None else (x.min(), x.max())
            view = _View(
                np.linspace(start, end, scorer.grid.points),
                batch.values[place, row] + batch.lost[place, row],
                warps[place, 0],
                bands.band[row],
                bands.aligned_band[row],
                bands.examples[:, row],
                bands.template[row],
                float(bands.duration * (end - start) / batch.duration[place]),
                departure and (departure[0][place, row], departure[1][place, row]),
            )
            explanations[index] = _explanation(view, cause, name, usual)
    return [explanations[index] for index in range(len(scored))]


def _explanation(view: _View, cause: str, channel: str, usual: dict[str, tuple[float, float]]) -> Explanation:
    x_range, sentence = _FINDERS.get(cause, _departure)(view)
    digits = int(np.clip(np.log10(np.abs(view.x).max() / np.ptp(view.x) + 1) + 4, 4, 15))
    summary = sentence.format(
        channel="the curve" if channel == "y" else " ".join(channel.split()),
        where=f"from x = {x_range[0]:.{digits}g} to {x_range[1]:.{digits}g}",
    )
    (low, _, high), (aligned_low, template, aligned_high) = view.band, view.aligned_band
    return Explanation(
        *(cause, channel, x_range, summary, usual),
        *(view.x, view.values, low, high, template, view.aligned, aligned_low, aligned_high),
    )


def _departure(view: _View) -> Finding:
    """Where the curve is farthest from the good curves most like it, as they are or once aligned.

    A large fault can mislead the alignment, so the account that leaves the least to explain is taken.
    """
    nearest = np.argsort(np.abs(view.examples - view.values).sum(axis=1))[:3]
    plain, aligned = view.values - view.examples[nearest].mean(axis=0), view.aligned - view.aligned_band[1]
    accounts = [
        (plain, plain / _width(view.band), False),
        (*view.departure, False) if view.departure else (aligned, aligned / _width(view.aligned_band), True),
    ]
    return _farthest(view, *min(accounts, key=lambda account: np.abs(account[0]).sum()))


def _width(band: Floats) -> Floats:
    low, middle, high = band
    return high - low + (high - low).mean() + 1e-6 * np.ptp(middle) + 1e-100


def _farthest(view: _View, plain: Floats, relative: Floats, aligned: bool) -> Finding:
    peak = int(np.abs(relative).argmax())
    first, last = _around(relative, peak)
    size, side = np.abs(plain[first : last + 1]).max(), "above" if plain[peak] > 0 else "below"
    sentence = f"{{channel}} is up to {size:.3g} {side} its usual course {{where}}"
    return view.x_of(first, last, aligned=aligned), sentence


def _timing(view: _View) -> Finding:
    delay = (view.warp - np.linspace(0, 1, len(view.x))) * np.ptp(view.x)
    weighted = delay * np.abs(view.activity)
    peak = int(np.abs(weighted).argmax())
    if not weighted[peak]:
        return _departure(view)
    moved = np.flatnonzero(weighted / weighted[peak] >= 0.5)
    x_range = view.x_of(moved[0], moved[-1], aligned=True)
    direction = "late" if delay[peak] > 0 else "early"
    return x_range, f"{{channel}} runs {direction} by about {abs(delay[peak]):.3g} in x, {{where}}"


def _duration(view: _View) -> Finding:
    start, end, usual = float(view.x[0]), float(view.x[-1]), view.usual_duration
    change = (end - start) / usual - 1
    return (min(end, start + usual), max(end, start + usual)), (
        f"the cycle is {abs(change):.0%} {'longer' if change > 0 else 'shorter'} than usual: "
        f"it spans {end - start:.4g} in x, and good ones about {usual:.4g}"
    )


def _level(view: _View) -> Finding:
    shift = (view.values - view.band[1]).mean()
    direction = "higher" if shift > 0 else "lower"
    return view.x_of(0, len(view.x)), f"{{channel}} is on average {abs(shift):.3g} {direction} than usual"


def _start(view: _View) -> Finding:
    offset = view.values - view.band[1]
    return view.x_of(*_around(offset, 0)), (
        f"{{channel}} starts {abs(offset[0]):.3g} {'higher' if offset[0] > 0 else 'lower'} than usual"
    )


def _flat(view: _View) -> Finding:
    return view.x_of(
        0, len(view.x)
    ), f"{{channel}} is flat at {view.values[0]:.4g}: check the sensor and its cable"


def _saturated(view: _View) -> Finding:
    distance = np.abs(view.values - view.values[0])
    held = np.flatnonzero(distance >= 0.999 * distance.max())
    return view.x_of(held[0], held[-1]), (
        f"{{channel}} stays at {view.values[distance.argmax()]:.4g} {{where}}: the sensor may be at its limit"
    )


def _moved(view: _View) -> Finding:
    change = view.values - view.band[1]
    peak = int(np.abs(change).argmax())
    return view.x_of(*_around(change, peak)), (
        f"{{channel}} reaches {view.values[peak]:.6g} {{where}}, "
        f"and is always {view.band[1, 0]:.6g} in good curves"
    )


def _around(departure: Floats, peak: int) -> tuple[int, int]:
    """The first and last point of the unbroken stretch that departs at least a third as far as the peak."""
    outside = np.flatnonzero(departure * np.sign(departure[peak]) < abs(departure[peak]) / 3)
    return int(outside[outside < peak].max(initial=-1)) + 1, int(
        outside[outside > peak].min(initial=len(departure))
    ) - 1


_FINDERS = {
    "phase": _timing,
    "duration": _duration,
    "level": _level,
    "translation": _start,
    "flat": _flat,
    "saturated": _saturated,
    "moved": _moved,
}
