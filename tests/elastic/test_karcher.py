import numpy as np
import pytest
from fdasrsf import fdawarp

from benchmarks.paper import simulated
from monitor.elastic import align, distances, karcher, karcher_mean, srsf
from monitor.elastic.geometry import from_srsf, norm
from tests.support.shapes import bumps

X = np.linspace(0, 1, 80)


def waves(count):
    rng = np.random.default_rng(0)
    bends = rng.uniform(-0.6, 0.6, (count, 1))
    return rng.normal(1, 0.1, (count, 1)) * np.sin(3.7 * np.pi * (X + bends * X * (1 - X)))


def spread_around(mean, srsfs):
    return (distances(mean, srsfs, align(mean, srsfs))[0] ** 2).sum()


def test_the_mean_is_fdasrsfs_and_no_worse():
    curves = waves(12)
    theirs = fdawarp(curves.T.copy(), X)
    theirs.srsf_align(grid_dim=7, verbose=False)
    ours = karcher_mean(srsf(curves))
    assert norm(ours - theirs.mqn) < 0.05 * norm(ours) < norm(srsf(curves).mean(axis=0) - theirs.mqn)
    assert spread_around(ours, srsf(curves)) < 1.05 * spread_around(theirs.mqn, srsf(curves))


def test_the_mean_keeps_the_height_that_the_pointwise_mean_loses():
    curves = simulated.standard(30, np.random.default_rng(0))
    peak = from_srsf(karcher_mean(srsf(curves)), 0.0).max()
    assert peak == pytest.approx(curves.max(axis=1).mean(), rel=0.03)
    assert curves.mean(axis=0).max() < 0.7 * peak


def test_the_mean_lies_between_early_and_late_curves_and_not_on_either():
    srsfs = srsf(np.vstack([bumps(10, 80, centre=at, noise=0) for at in (0.4, 0.6)]))
    mean = karcher_mean(srsfs)
    assert X[from_srsf(mean, 0.0).argmax()] == pytest.approx(0.5, abs=0.025)
    assert karcher.mean_warp(align(mean, srsfs)) == pytest.approx(X, abs=0.025)


def test_rounds_go_on_until_the_mean_settles(monkeypatch):
    srsfs = srsf(bumps(30, noise=0.03))
    settled = spread_around(karcher_mean(srsfs), srsfs)
    monkeypatch.setattr(karcher, "MOST_ROUNDS", 2)
    assert settled < 0.99 * spread_around(karcher_mean(srsfs), srsfs)


def test_centring_does_not_leave_a_worse_mean():
    srsfs = srsf(bumps(30, noise=0.03))
    mean = karcher_mean(srsfs)
    just_centred = karcher._centred_average(srsfs, align(mean, srsfs))
    assert spread_around(mean, srsfs) < spread_around(just_centred, srsfs)


@pytest.mark.parametrize("copies", [1, 5])
def test_the_mean_of_one_curve_is_that_curve(copies):
    curve = srsf(waves(1))
    assert karcher_mean(np.repeat(curve, copies, axis=0)) == pytest.approx(curve[0], abs=1e-9)


def test_constant_curves_count_as_zero():
    assert not karcher_mean(np.zeros((4, 80))).any()
    curve = srsf(waves(1))
    assert karcher_mean(np.vstack([curve, curve, curve, 0 * curve])) == pytest.approx(0.75 * curve[0])


def test_the_unit_only_scales_the_mean():
    curves = waves(10)
    assert karcher_mean(srsf(curves * 1e6)) == pytest.approx(1e3 * karcher_mean(srsf(curves)))
