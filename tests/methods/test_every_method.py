"""What holds whichever method is chosen."""

import numpy as np
import pytest

import monitor
from monitor import Curve, MonitorError
from monitor.methods.registry import METHODS
from tests.support.shapes import bumps, double_bumps

X = np.linspace(0, 3, 60)


def parts(count, seed, force_unit=1.0, time_unit=1.0):
    """Curves of their own lengths, with three channels, of which one is constant."""
    rng = np.random.default_rng(seed)
    curves = []
    for force, speed in zip(bumps(count, 400, seed=seed), bumps(count, 400, seed=seed + 99), strict=True):
        kept = np.linspace(0, 399, rng.integers(70, 90)).astype(int)
        y = {"force": force[kept] * force_unit, "speed": 5 - speed[kept], "valve": np.full(len(kept), 24.0)}
        curves.append(Curve(y, kept * rng.normal(0.01, 0.0002) * time_unit))
    return curves


def changed(curve, **channels):
    return Curve(dict(zip(curve.channels, curve.y, strict=True)) | channels, curve.x)


@pytest.fixture(scope="module", params=METHODS)
def model(request):
    return monitor.fit(parts(90, seed=0), request.param)


@pytest.mark.parametrize("method", METHODS)
def test_good_curves_are_flagged_at_the_chosen_rate(method):
    p_values = [
        monitor.fit(bumps(45, 24, seed=seed), method, seed).score(bumps(100, 24, seed=1000 + seed)).p_value
        for seed in range(30)
    ]
    assert np.mean(np.array(p_values) <= 0.2) == pytest.approx(0.2, abs=0.055)  # three standard errors


@pytest.mark.parametrize("method", METHODS)
def test_a_wrong_shape_is_flagged(method):
    assert monitor.fit(bumps(90), method).score(double_bumps(10)).p_value.max() <= 0.05


def test_a_curve_scores_the_same_alone_and_in_any_batch(model):
    curves = parts(70, seed=1)
    whole, backwards = model.score(curves), model.score(curves[::-1])
    alone = [model.score([curve]) for curve in curves]
    assert whole.score.tolist() == backwards.score[::-1].tolist() == [one.score[0] for one in alone]
    assert whole.p_value.tolist() == backwards.p_value[::-1].tolist() == [one.p_value[0] for one in alone]


def test_a_saved_model_scores_and_explains_the_same(model, tmp_path):
    model.save(tmp_path / "press.npz")
    loaded, curves = monitor.load(tmp_path / "press.npz"), parts(5, seed=2)
    assert (loaded.version, loaded.method, loaded.settings) == (model.version, model.method, model.settings)
    assert loaded.score(curves).score.tolist() == model.score(curves).score.tolist()
    assert loaded.explain(curves)[0].summary == model.explain(curves)[0].summary


@pytest.mark.parametrize("unit", [1e-9, 1e3])
def test_units_do_not_matter(model, unit):
    converted = monitor.fit(parts(90, 0, unit, time_unit=1000), model.method)
    found, expected = converted.score(parts(30, 3, unit, time_unit=1000)), model.score(parts(30, 3))
    assert found.score == pytest.approx(expected.score, rel=1e-5, abs=1e-6)
    assert found.p_value == pytest.approx(expected.p_value)


def test_gross_faults_are_outliers_and_are_named(model):
    good = parts(1, seed=4)[0]
    force, _, valve = good.y
    faults = {
        ("flat", "force"): changed(good, force=0 * force),
        ("saturated", "force"): changed(good, force=np.minimum(force, 0.9)),
        ("moved", "valve"): changed(good, valve=valve + 1e-3 * (np.arange(len(valve)) == 30)),
        ("duration", "force"): Curve(good.y[:, :50], good.x[:50], channels=good.channels),
    }
    result = model.score(list(faults.values()))
    assert list(zip(result.cause, result.channel, strict=True)) == list(faults)
    assert result.p_value.max() < 0.05


@pytest.mark.filterwarnings("error")
def test_extreme_curves_give_finite_figures(model):
    good = parts(1, seed=5)[0]
    curves = [
        Curve(good.y * size, good.x * span, channels=good.channels)
        for size in (0, 1e-300, 1e98)
        for span in (1e-90, 1e90)
    ]
    curves.append(Curve(good.y[:, :3], channels=good.channels))
    result = model.score(curves)
    assert np.isfinite([result.score, *result.components.values()]).all()
    assert result.p_value.max() < 0.05
    assert np.isfinite([explanation.x_range for explanation in model.explain(curves)]).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_reference_of_copies_is_refused(method):
    with pytest.raises(MonitorError, match="all the same"):
        monitor.fit([np.sin(X)] * 30, method)
