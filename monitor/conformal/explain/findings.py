"""For each cause: where in one channel it shows, and a sentence that says so."""

from dataclasses import dataclass

import numpy as np

from monitor.curves.grid import smooth
from monitor.elastic.geometry import warp_values
from monitor.types import Floats

PLAIN_TO_SEE = 0.6  # in widths of the band: a departure this large needs no alignment to be seen
RIPPLE_WIDTH = 0.04  # of the cycle: ripple is averaged over about this much to either side
CLEAR_RIPPLE = 2  # times the usual ripple, or a fraction of it: chance does not reach that
LEAST_RIPPLED = 0.1  # of the cycle; a shorter stretch of ripple is a spike


@dataclass(frozen=True)
class View:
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
"""An x range, and a sentence in which {channel}, {where} and the {unit} of x are still to be filled in."""


def find(view: View, cause: str) -> Finding:
    return _FINDERS.get(cause, _departure)(view)


def _departure(view: View) -> Finding:
    """Where the curve is farthest from the good curves most like it, as they are or once aligned.

    A large fault can mislead the alignment, so the account that leaves the least to explain is taken.
    """
    nearest = np.argsort(np.abs(view.examples - view.values).sum(axis=1))[:3]
    plain, aligned = view.values - view.examples[nearest].mean(axis=0), view.aligned - view.aligned_band[1]
    if np.abs(plain / _width(view.band)).max() > PLAIN_TO_SEE:
        return _farthest(view, plain, plain / _width(view.band), False)
    accounts = [
        (plain, plain / _width(view.band), False),
        (*view.departure, False) if view.departure else (aligned, aligned / _width(view.aligned_band), True),
    ]
    return _farthest(view, *min(accounts, key=lambda account: np.abs(account[0]).sum()))


def _width(band: Floats) -> Floats:
    low, middle, high = band
    return high - low + (high - low).mean() + 1e-6 * np.ptp(middle) + 1e-100


def _farthest(view: View, plain: Floats, relative: Floats, aligned: bool) -> Finding:
    peak = int(np.abs(relative).argmax())
    first, last = _around(relative, peak)
    size, side = np.abs(plain[first : last + 1]).max(), "above" if plain[peak] > 0 else "below"
    sentence = f"{{channel}} is up to {size:.3g} {side} its usual course {{where}}"
    return view.x_of(first, last, aligned=aligned), sentence


def _timing(view: View) -> Finding:
    delay = (view.warp - np.linspace(0, 1, len(view.x))) * np.ptp(view.x)
    weighted = delay * np.abs(view.activity)
    peak = int(np.abs(weighted).argmax())
    if not weighted[peak]:
        return _departure(view)
    moved = np.flatnonzero(weighted / weighted[peak] >= 0.5)
    x_range = view.x_of(moved[0], moved[-1], aligned=True)
    direction = "late" if delay[peak] > 0 else "early"
    return x_range, f"{{channel}} runs {direction} by about {abs(delay[peak]):.3g} {{unit}}, {{where}}"


def _texture(view: View) -> Finding:
    """Ripple is the size of the second difference. A texture that is odd in another way is a wrong shape."""
    own, good = (np.abs(np.diff(values, 2)) for values in (view.values, view.examples))
    own, usual = smooth(np.array([own, good.mean(axis=0)]), RIPPLE_WIDTH * len(view.x))
    floor = 0.1 * usual.mean() + 1e-100  # for stretches in which good curves are perfectly smooth
    change = np.log((own + floor) / (usual + floor))
    peak = int(np.abs(change).argmax())
    first, last = _around(change, peak)
    if abs(change[peak]) < np.log(CLEAR_RIPPLE) or last - first < LEAST_RIPPLED * len(view.x):
        return _departure(view)
    times = f"{np.exp(abs(change[peak])):.1f} times {'rougher' if change[peak] > 0 else 'smoother'}"
    return view.x_of(first + 1, last + 1), f"{{channel}} is up to {times} than usual {{where}}"


def _duration(view: View) -> Finding:
    start, end, usual = float(view.x[0]), float(view.x[-1]), view.usual_duration
    change = (end - start) / usual - 1
    return (min(end, start + usual), max(end, start + usual)), (
        f"the cycle is {abs(change):.0%} {'longer' if change > 0 else 'shorter'} than usual: "
        f"it spans {end - start:.4g} {{unit}}, and good ones about {usual:.4g}"
    )


def _level(view: View) -> Finding:
    shift = (view.values - view.band[1]).mean()
    direction = "higher" if shift > 0 else "lower"
    return view.x_of(0, len(view.x)), f"{{channel}} is on average {abs(shift):.3g} {direction} than usual"


def _start(view: View) -> Finding:
    offset = view.values - view.band[1]
    return view.x_of(*_around(offset, 0)), (
        f"{{channel}} starts {abs(offset[0]):.3g} {'higher' if offset[0] > 0 else 'lower'} than usual"
    )


def _flat(view: View) -> Finding:
    return view.x_of(
        0, len(view.x)
    ), f"{{channel}} is flat at {view.values[0]:.4g}: check the sensor and its cable"


def _saturated(view: View) -> Finding:
    distance = np.abs(view.values - view.values[0])
    held = np.flatnonzero(distance >= 0.999 * distance.max())
    return view.x_of(held[0], held[-1]), (
        f"{{channel}} stays at {view.values[distance.argmax()]:.4g} {{where}}: the sensor may be at its limit"
    )


def _moved(view: View) -> Finding:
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
    "texture": _texture,
    "translation": _start,
    "flat": _flat,
    "saturated": _saturated,
    "moved": _moved,
}
