"""A drift detector as a page shows it: how near its alarm is, and the usual curve beside the recent one."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from monitor.conformal.features import Layout
from monitor.conformal.model import Model
from monitor.drift.charts.change import Change, usual_x
from monitor.drift.charts.detector import ChartState, learnt
from monitor.drift.charts.kernel import RECENT, RECENT_CURVES, SINCE_SHIFT
from monitor.drift.detector import REFIT, State, change_of
from monitor.report.outlier import NARROWEST_MARK
from monitor.report.plot import Axis, Tick, band, line
from monitor.types import Floats

FULL_LEVEL = 1.5  # the level that fills the bar


@dataclass(frozen=True)
class Plot:
    """SVG paths."""

    usual: str
    recent: str
    band: str
    y_ticks: list[Tick]


@dataclass(frozen=True)
class DriftFigure:
    channel: str
    curves: int  # about so many make up the recent mean
    means: Plot
    difference: Plot
    in_timing: bool  # whether the difference is the delay, or else the values
    x_ticks: list[Tick]
    mark: tuple[float, float] | None  # the left and width of what has moved


@dataclass(frozen=True)
class DriftView:
    model: Model
    state: State
    level: float
    machine: str | None
    since: str | None
    change: Change | None  # during an alarm

    @property
    def bar(self) -> tuple[float, float]:
        """The width of the level, and the place of the limit, in percent."""
        return 100 * min(self.level / FULL_LEVEL, 1), 100 / FULL_LEVEL

    @property
    def refit(self) -> str | None:
        return REFIT if self.model.fitted.reference_features is None else None

    @functools.cached_property
    def figure(self) -> DriftFigure | None:
        if not isinstance(self.state, ChartState) or not self.state.moments.size:
            return None
        return _figure(self.model, self.state, self.change)


def drift_view(
    model: Model, state: State, level: float, machine: str | None = None, since: str | None = None
) -> DriftView:
    return DriftView(model, state, level, machine, since, change_of(model, state))


def _figure(model: Model, state: ChartState, change: Change | None) -> DriftFigure:
    """The recent mean is the usual curve, moved by the mean change in each segment's value and timing."""
    fitted, (baseline, _) = model.fitted, learnt(model)
    names, changed = fitted.scored_channels, int(state.charts["changed"][0, 0])
    row, curves = RECENT, min(state.seen, RECENT_CURVES)
    if change and change.direction not in ("wider", "stranger") and changed:
        row, curves = SINCE_SHIFT, changed
    layout, sizes = Layout(len(names), model.points), state.moments[row].astype(float)
    shift, spread, standard = (
        layout.parts(each) for each in (sizes * baseline.spread, baseline.spread, sizes)
    )
    channel = int(np.abs(standard.values).mean(axis=1).argmax())
    channel = names.index(change.channel) if change and change.channel in names else channel
    points, middles = np.arange(model.points), (layout.edges[:-1] + layout.edges[1:] - 1) / 2

    def on_grid(parts: Floats, row: int = channel) -> Floats:
        return np.interp(points, middles, parts[row]) if parts.size else np.zeros(model.points)

    x, duration = usual_x(fitted), float(fitted.bands.duration)
    low, usual, high = (fitted.bands.aligned_band if shift.delays.size else fitted.bands.band)[channel]
    delay = on_grid(shift.delays) * duration
    recent_x = x[0] + (x - x[0] + delay) * math.exp(np.clip(shift.log_duration, -10, 10))
    if fitted.sampling.stroke:
        recent_x = x + on_grid(shift.values, -1)
    recent, across = usual + on_grid(shift.values), Axis.across([x, recent_x])

    def plot(usual: Floats, recent_x: Floats, recent: Floats, low: Floats, high: Floats) -> Plot:
        upward = Axis.upward([recent, low, high])
        paths = line(across, upward, x, usual), line(across, upward, recent_x, recent)
        return Plot(*paths, band(across, upward, x, low, high), upward.ticks())

    in_timing = change is not None and change.cause == "phase" and shift.delays.size > 0
    moved, width = (
        (delay, on_grid(spread.delays) * duration) if in_timing else (recent - usual, on_grid(spread.values))
    )
    mark = None
    if change and change.x_range:
        left, right = across.place(np.array(change.x_range)).clip(0, 100).tolist()
        mark = left, max(right - left, NARROWEST_MARK)
    means, difference = plot(usual, recent_x, recent, low, high), plot(0 * x, x, moved, -width, width)
    return DriftFigure(names[channel], curves, means, difference, in_timing, across.ticks(), mark)
