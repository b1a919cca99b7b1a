import math

import numpy as np
import pytest

import monitor
from monitor import MonitorError
from monitor.conformal import ranks
from monitor.elastic import karcher_mean, srsf
from monitor.elastic.geometry import from_srsf
from tests.support.shapes import bumps, double_bumps

GOOD = bumps(90)
NEW = np.vstack([bumps(200, seed=1), double_bumps(3)])


@pytest.mark.parametrize("mean", ["cross-sectional", "karcher"])
@pytest.mark.parametrize("modulation", ["none", "sd", "optimal"])
def test_p_values_follow_the_papers_formula(mean, modulation):
    training, calibration = (GOOD[part] for part in ranks.split(90, seed=0))
    middle = training.mean(axis=0)
    if mean == "karcher":
        middle = from_srsf(karcher_mean(srsf(training)), middle[0])
    deviations = np.abs(training - middle)
    envelope = deviations[deviations.max(axis=1).argsort()[: math.ceil(61 * 0.9)]].max(axis=0)
    divisor = {"none": 1, "sd": training.std(axis=0), "optimal": envelope / np.trapezoid(envelope)}[
        modulation
    ]
    known, new = (np.abs((curves - middle) / divisor).max(axis=1) for curves in (calibration, NEW))

    result = monitor.fit(GOOD, "sncm", mean=mean, modulation=modulation, p_values="plain").score(NEW)
    assert result.p_value.tolist() == [((known >= score).sum() + 1) / 31 for score in new]
    assert result.score / new == pytest.approx(result.score[0] / new[0])


def test_with_too_few_curves_for_its_alpha_the_envelope_holds_them_all():
    training = GOOD[ranks.split(90, seed=0)[0]]
    assert monitor.fit(GOOD, "sncm", modulation_alpha=0.01).score(training).score.max() == 1
    assert monitor.fit(GOOD, "sncm").score(training).score.max() > 1


@pytest.mark.parametrize("modulation", ["sd", "optimal"])
def test_a_deviation_counts_where_the_good_curves_all_agree(modulation):
    good = GOOD - GOOD[:, :1]
    off = good[:1] + 0.001 * (np.arange(60) == 0)
    model = monitor.fit(good, "sncm", modulation=modulation)
    assert model.score(good).score.max() < 10 < model.score(off).score[0] < 1e6


@pytest.mark.parametrize("modulation", ["none", "sd", "optimal"])
def test_a_channel_in_small_units_is_heard_beside_one_in_large(modulation):
    good = np.stack([GOOD * 1e6, bumps(90, seed=2) * 1e-6], axis=1)
    bad = np.stack([NEW[:3] * 1e6, NEW[-3:] * 1e-6], axis=1)
    result = monitor.fit(good, "sncm", modulation=modulation).score(bad)
    assert result.channel == ["y2"] * 3
    assert (result.p_value < 1 / 31).all()


@pytest.mark.parametrize(("alpha", "confidence"), [(1 / 31, None), (0.1, None), (0.3, None), (0.3, 0.9)])
def test_the_band_holds_exactly_the_curves_that_pass(alpha, confidence, tmp_path):
    monitor.fit(GOOD, "sncm", p_values="plain").save(tmp_path / "model.npz")
    model = monitor.load(tmp_path / "model.npz")
    low, high = model.prediction_band(alpha, confidence)
    assert low.shape == high.shape == (1, 60)
    inside = ((low <= NEW) & (high >= NEW)).all(axis=1)
    assert inside.tolist() == (model.score(NEW).p_value > model.threshold(alpha, confidence)).tolist()
    assert 0.5 < inside.mean() < 1


@pytest.mark.parametrize("modulation", ["none", "optimal"])
def test_scores_that_tie_on_a_coarse_sensor_do_so_in_any_unit(modulation):
    good, new = np.round(GOOD * 10), np.round(NEW * 10)
    first, *others = (
        monitor.fit(good * unit, "sncm", modulation=modulation).score(new * unit).p_value.tolist()
        for unit in (1, 0.001, 9.81)
    )
    assert others == [first, first]


def test_a_band_that_cannot_be_given_is_refused():
    with pytest.raises(MonitorError, match="efdm has no prediction band; fit the model with sncm"):
        monitor.fit(GOOD, "efdm").prediction_band(0.1)
    with pytest.raises(MonitorError, match="needs at least 297 reference curves"):
        monitor.fit(GOOD, "sncm").prediction_band(0.01)
