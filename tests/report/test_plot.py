import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import Curve
from monitor.report.control_chart import Point, control_chart
from monitor.report.outlier import outlier_figure
from monitor.report.plot import Axis, line
from tests.support.shapes import bumps
from tests.support.watched_line import X, fitted


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.floats(), max_size=4))
def test_any_values_get_an_axis_with_ticks_that_differ(values):
    ticks = Axis.upward([np.array(values)]).ticks()
    assert 1 <= len(ticks) == len({label for _, label in ticks}) <= 7
    assert all(-1 <= position <= 101 for position, _ in ticks)


@pytest.mark.parametrize(("low", "high"), [(0, 1), (-3e-9, 2e-9), (1.7e9, 1.7e9 + 2), (1000.001, 1000.002)])
def test_a_tick_is_where_its_label_says(low, high):
    ticks = Axis(low, high).ticks()
    assert len(ticks) >= 2
    for position, label in ticks:
        assert 100 * (float(label) - low) / (high - low) == pytest.approx(position, abs=0.01)


def test_a_long_curve_is_thinned_without_losing_a_spike_or_its_ends():
    x, y = np.arange(100_000.0), np.zeros(100_000)
    y[[31_234, 70_001, 5]] = 1, -1, np.nan
    path = line(Axis(0, 99_999), Axis(1, -1), x, y)
    points = [tuple(point) for point in np.array(path[1:].split(), dtype=float).reshape(-1, 2)]
    assert len(points) <= 402
    assert {(0, 50), (31.23, 0), (70, 100), (100, 50)} <= set(points)


@pytest.mark.parametrize("threshold", [0.5, 0.05, 1e-4])
def test_outliers_and_only_they_are_above_the_limit(threshold):
    p_values = [0.0, 1e-30, threshold / 2, threshold * 1.5, 1.0]
    chart = control_chart([Point(p, p <= threshold) for p in p_values], threshold)
    assert [0 < y < chart.limit for _, y, _ in chart.outliers] == [True] * 3
    assert [chart.limit < y < 100 for _, y in chart.usual] == [True] * 2


def test_a_curve_cut_short_is_drawn_over_good_curves_of_their_usual_length():
    (found,) = fitted().explain([Curve(bumps(1)[0, :30], X[:30])])
    drawn = outlier_figure(found, {}).measured
    ends = [float(path.split()[-2]) for path in (drawn.curve, drawn.template)]
    assert ends == pytest.approx([100 * X[29] / X[-1], 100], abs=0.01)
