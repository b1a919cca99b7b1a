"""Planted defects: each must be caught, named and placed."""

import numpy as np
import pytest

import monitor
from benchmarks.labelled import good_and_bad
from benchmarks.paper import simulated
from monitor import Curve
from monitor.conformal import evaluation
from tests.support.shapes import bumps

X = np.linspace(0, 10, 200)
NOISES = [0.0, 0.003, 0.02]


def presses(count, seed, noise, **shape):
    forces, speeds = (
        bumps(count, 200, seed=seed, noise=noise, **shape),
        bumps(count, 200, seed=seed + 50, noise=noise),
    )
    return [Curve({"speed": -speed, "force": force}, X) for force, speed in zip(forces, speeds, strict=True)]


def plus(curves, change):
    return [Curve(curve.y + [[0], [1]] * change, X, channels=curve.channels) for curve in curves]


@pytest.fixture(scope="module", params=NOISES)
def findings(request):
    """Makes ten curves with a defect, checks that all are caught, and gives their explanations."""
    noise = request.param
    model = monitor.fit(presses(150, 0, noise), "efdm-plus")

    def find(spoil=list, **shape):
        curves = spoil(presses(10, 1, noise, **shape))
        assert model.score(curves).p_value.max() <= 0.05
        return model.explain(curves)

    return find


@pytest.mark.parametrize(
    ("at", "height", "side"), [(1.5, 0.25, "above"), (8.5, -0.25, "below"), (5, -0.4, "below")]
)
def test_a_bump(findings, at, height, side):
    for found in findings(lambda curves: plus(curves, height * np.exp(-0.5 * ((X - at) / 0.15) ** 2))):
        assert (found.cause, found.channel) == ("local", "force")
        assert at - 1 < found.x_range[0] < at + 0.2 and at - 0.2 < found.x_range[1] < at + 1
        assert found.summary.startswith("force is up to 0.")


def test_a_bump_that_bends_the_alignment_is_not_called_a_delay():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 100)
    curves = rng.normal(1, 0.05, (400, 1)) * np.sin(3 * x) + rng.normal(0, 0.01, (400, 100))
    planted = rng.choice([-0.3, 0.3], (100, 1)) * (abs(x - rng.uniform(0.1, 0.9, (100, 1))) < 0.02)
    causes = monitor.fit(curves[:300]).score(curves[300:] + planted).cause
    assert causes.count("phase") <= 2


def test_a_shift_in_level(findings):
    for found in findings(lambda curves: plus(curves, np.full(200, 0.15))):
        assert (found.cause, found.channel, found.x_range) == ("level", "force", (0, 10))
        assert found.summary.startswith("force is on average 0.1")
        assert "higher than usual" in found.summary


def test_a_late_peak(findings):
    for found in findings(centre=0.62):
        assert (found.cause, found.channel) == ("phase", "force")
        assert 2 < found.x_range[0] < 6.2 < found.x_range[1] < 9.5
        assert "force runs late by about" in found.summary


@pytest.mark.parametrize("share", [0.5, 0.85])
def test_a_short_cycle(findings, share):
    end = int(share * 200)
    for found in findings(lambda curves: [Curve(c.y[:, :end], X[:end], channels=c.channels) for c in curves]):
        assert (found.cause, found.x_range) == ("duration", pytest.approx((X[end - 1], 10)))
        assert f"the cycle is {1 - share:.0%} shorter than usual" in found.summary


def test_a_one_sample_spike_survives_resampling():
    model = monitor.fit(bumps(90, 5000), "efdm-plus")
    spiked = bumps(10, 5000, seed=1) + 0.2 * (np.arange(5000) == 4001)
    assert model.points == 256
    assert model.score(spiked).p_value.max() <= 0.05
    assert all(3950 < found.x_range[0] <= 4001 <= found.x_range[1] < 4050 for found in model.explain(spiked))


def test_a_curve_between_two_good_kinds_is_flagged():
    model = monitor.fit(np.vstack([bumps(75, height=1), bumps(75, height=2, seed=1)]), "efdm-plus")
    assert model.score(bumps(20, height=1.45, seed=2)).p_value.mean() < 0.05


def test_the_model_stops_growing_with_the_reference(tmp_path):
    for count in (2000, 11_000):
        monitor.fit(bumps(count, 20), "efdm-plus").save(tmp_path / f"{count}.npz")
    calibration_scores = 8 * 9000
    assert (tmp_path / "11000.npz").stat().st_size < (
        tmp_path / "2000.npz"
    ).stat().st_size + calibration_scores + 5000


@pytest.mark.parametrize(("noise", "most"), [(0, 0.05), (0.01, 0.2)])
def test_the_papers_outliers_are_caught(noise, most):
    passed = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        kinds = (simulated.standard, simulated.narrow, simulated.double_peaked)
        good, *bad = (kind(100, rng) + rng.normal(0, noise, (100, 250)) for kind in kinds)
        model = monitor.fit(good, "efdm-plus", seed)
        passed.append([np.mean(model.score(outliers[:40]).p_value > 0.1) for outliers in bad])
    assert np.mean(passed, axis=0).max() <= most


@pytest.mark.parametrize("name", ["ecg5000", "hydraulic", "screw_torque", "wafer_cmu"])
def test_real_defects_are_caught(data, name):
    reference, good, bad = evaluation.trial(*good_and_bad(name), seed=0)
    result = monitor.fit(reference).score(good + bad)
    rates = evaluation.rates(result.score, result.p_value, len(good), 0.05)
    assert rates.caught > 0.8
    assert rates.auc > 0.96
    assert rates.false_alarms < 0.12
