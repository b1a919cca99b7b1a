"""One outlier beside the good curves: before and after alignment, and component by component."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from monitor.conformal.explain import Explanation
from monitor.methods.causes import CAUSES
from monitor.report.plot import Axis, Tick, band, line
from monitor.types import Floats

NARROWEST_MARK = 1.0  # percent


@dataclass(frozen=True)
class Comparison:
    """SVG paths."""

    curve: str
    band: str
    template: str


@dataclass(frozen=True)
class Component:
    name: str
    meaning: str
    value: float
    usual: tuple[float, float]
    position: float
    usual_span: tuple[float, float]  # left and width

    @property
    def unusual(self) -> bool:
        return not self.usual[0] <= self.value <= self.usual[1]


@dataclass(frozen=True)
class OutlierFigure:
    channel: str
    cause: str
    measured: Comparison
    aligned: Comparison
    mark: tuple[float, float]  # the departing range's left and width
    marked_leg: str  # for a stroke, which passes that range more than once: the SVG path of where it departs
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    components: list[Component]


def outlier_figure(found: Explanation, components: Mapping[str, float]) -> OutlierFigure:
    """Both plots share their axes, so that what alignment changed can be seen."""
    good_x = _good_x(found)
    across = Axis.across([found.x, good_x, np.array(found.x_range)])
    upward = Axis.upward([found.values, found.low, found.high, found.aligned_low, found.aligned_high])

    def comparison(x: Floats, values: Floats, good_x: Floats, low: Floats, high: Floats) -> Comparison:
        return Comparison(
            line(across, upward, x, values),
            band(across, upward, good_x, low, high),
            line(across, upward, good_x, found.template),
        )

    left, right = across.place(np.array(found.x_range)).tolist()
    width = max(right - left, NARROWEST_MARK)
    marked = slice(found.marked[0], found.marked[1] + 1) if found.marked and found.leg else slice(0)
    aligned_x = found.x if found.good_x is None else found.good_x
    return OutlierFigure(
        channel=found.plotted or found.channel,
        cause=found.cause,
        measured=comparison(found.x, found.values, good_x, found.low, found.high),
        aligned=comparison(aligned_x, found.aligned, aligned_x, found.aligned_low, found.aligned_high),
        mark=((left + right - width) / 2, width),
        marked_leg=line(across, upward, found.x[marked], found.values[marked]),
        x_ticks=across.ticks(),
        y_ticks=upward.ticks(),
        components=[
            _component(name, value, found.usual[name])
            for name, value in components.items()
            if name in found.usual
        ],
    )


def _good_x(found: Explanation) -> Floats:
    """Where length is the fault, good curves keep theirs. The range then lies between the two ends."""
    if found.good_x is not None:
        return found.good_x
    if found.cause != "duration":
        return found.x
    their_end = max(found.x_range, key=lambda end: abs(end - found.x[-1]))
    return np.linspace(found.x[0], their_end, len(found.x))


def _component(name: str, value: float, usual: tuple[float, float]) -> Component:
    values = np.array([value, *usual])
    position, low, high = Axis.across([values, np.zeros(1)]).place(values).tolist()
    return Component(
        name, CAUSES.get(name, ""), value, usual, position, (low, max(high - low, NARROWEST_MARK))
    )
