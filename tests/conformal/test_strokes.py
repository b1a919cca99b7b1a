"""Curves whose x doubles back are scored with no setting, and explained on their own axes."""

import re
from pathlib import Path

import numpy as np
import pytest

import monitor
from monitor import Curve, CurveError
from monitor.conformal.leave_one_out import explain_within
from monitor.curves.legs import Leg, legs
from monitor.report.outlier import outlier_figure
from tests.support.strokes import strokes


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("strokes") / "press.npz"
    monitor.fit(strokes(100)).save(path)
    return monitor.load(path)


def test_good_strokes_pass(model):
    assert model.channels == ("force",)
    assert np.mean(model.score(strokes(100, 1)).p_value <= 0.05) < 0.12


@pytest.mark.parametrize(
    ("dent", "leg", "words"),
    [((1, 0), 1, "above.* on the way out .x rising."), ((0, -1), 2, "below.* on the way back .x falling.")],
)
def test_a_dent_is_placed_on_its_leg(model, dent, leg, words):
    dented = strokes(10, 2, dent=dent)
    assert model.score(dented).p_value.max() <= 0.01
    for found in model.explain(dented):
        assert (found.channel, found.leg) == ("force", leg)
        assert 4.5 < found.x_range[0] < 6 < found.x_range[1] < 7.5
        assert re.match(f"force is up to .*{words}, from x = ", found.summary)


def test_a_stroke_that_goes_too_far_is_drawn_as_force_against_x(model):
    [deep] = strokes(1, 3)
    deep.x *= 1.2
    result, [found] = model.score([deep]), model.explain([deep])
    assert (result.channel, found.plotted, result.p_value[0] <= 0.01) == (["x"], "force", True)
    assert (found.x.max(), found.good_x.max()) == pytest.approx((12, 10), abs=0.3)
    figure = outlier_figure(found, {})
    assert figure.channel == "force"
    assert figure.measured.band.count("Z") == 2
    assert [label for _, label in figure.x_ticks][-1] in ("10", "12")


def test_a_stroke_that_does_not_return_is_an_outlier(model):
    half = strokes(1, 4, returns=False)
    assert model.score(half).p_value[0] <= 0.01
    assert re.search(r"shorter than usual: it spans \d+ samples", model.explain(half)[0].summary)


@pytest.mark.parametrize("method", ["efdm-plus", "gmd"])
def test_a_reference_in_which_only_some_double_back(method):
    def both(count, seed, **faults):
        return strokes(count, seed, returns=False, **faults) + strokes(count, seed + 1, **faults)

    mixed = monitor.fit(both(45, 0), method)
    assert np.mean(mixed.score(both(40, 2)).p_value <= 0.05) < 0.2
    assert np.mean(mixed.score(both(10, 4, dent=(6, 0))).p_value <= 0.05) > 0.9


def test_screening_finds_the_one_curve_that_returns():
    curves = strokes(60, returns=False) + strokes(1)
    result = monitor.leave_one_out(curves, "sncm")
    assert result.score.argmax() == 60
    assert explain_within(curves, result, [60], "sncm", 0)[0].good_x is not None


def test_a_stroke_needs_its_x(model):
    with pytest.raises(CurveError, match="has no x; give it one") as raised:
        model.score([Curve(strokes(1)[0].y)])
    assert raised.value.reason == "missing_channel"


def test_a_channel_may_be_called_x():
    named = [Curve({"x": curve.y[0]}, curve.x) for curve in strokes(9)]
    assert monitor.fit(named, "sncm").fitted.scored_channels == ("x", "x axis")


def test_a_model_of_sweeps_still_rejects_a_stroke():
    stored = monitor.load(Path(__file__).parents[1] / "stored/models-1/efdm-plus.npz")
    [stroke] = strokes(1)
    for model in (stored, monitor.fit(strokes(9, returns=False), "sncm")):
        with pytest.raises(CurveError, match="fit it again on a reference that has them") as raised:
            model.score([Curve(np.tile(stroke.y, (len(model.channels), 1)), stroke.x)])
        assert raised.value.reason == "x_doubles_back"


def test_legs_ignore_noise_and_dwells():
    assert legs(np.array([0, -0.1, 5, 4.9, 10, 9.9, 10, 0, -10, 0])) == [
        Leg(0, 4, True),
        Leg(4, 8, False),
        Leg(8, 9, True),
    ]
    assert legs(np.ones(3)) == [Leg(0, 2, True)]
