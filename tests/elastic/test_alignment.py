import os
import subprocess
import sys

import numpy as np
import pytest
from fdasrsf.utility_functions import optimum_reparam

from monitor import MonitorError
from monitor.elastic import align, srsf
from monitor.elastic.alignment import fill_warps, unit_norm
from tests.elastic.plain_kernel import best_path, path_gain
from tests.support.shapes import bumps, double_bumps


def fdasrsf_warp(template, curve, max_step):
    return optimum_reparam(template, np.linspace(0, 1, len(template)), curve, grid_dim=max_step)


def awkward_curves(points, seed):
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 1, points)
    return np.array(
        [
            rng.normal(size=points),
            rng.normal(size=points).cumsum(),
            rng.integers(0, 2, points),
            np.clip(np.sin(9 * x), -0.3, 0.5),
            x > 0.8,
            np.arange(points) == 1,
            np.exp(30 * x),
            -x,
            np.ones(points),
        ]
    )


@pytest.mark.parametrize("max_step", [7, 10])
def test_warps_equal_fdasrsf(max_step):
    srsfs = srsf(np.vstack([bumps(3, 90), bumps(2, 90, centre=0.3, noise=0), double_bumps(2, 90)]))
    expected = [fdasrsf_warp(srsfs[0], curve, max_step) for curve in srsfs[1:]]
    np.testing.assert_allclose(align(srsfs[0], srsfs[1:], max_step), expected, atol=1e-12)


@pytest.mark.parametrize("max_step", [7, 10])
def test_warps_equal_fdasrsf_on_real_curves(data, max_step):
    srsfs = srsf(np.load(data / "labelled/ecg5000.npz")["values"][::100])
    expected = [fdasrsf_warp(srsfs[0], curve, max_step) for curve in srsfs[1:]]
    np.testing.assert_allclose(align(srsfs[0], srsfs[1:], max_step), expected, atol=1e-12)


def test_path_is_as_good_as_fdasrsfs_where_curves_are_flat():
    srsfs = unit_norm(srsf(np.clip(bumps(5, 70, noise=0), 0.35, 0.9)))
    for curve, warp in zip(srsfs, align(srsfs[0], srsfs), strict=True):
        theirs = path_gain(srsfs[0], curve, fdasrsf_warp(srsfs[0], curve, 7))
        assert path_gain(srsfs[0], curve, warp) >= theirs - 1e-12 > 0.5


@pytest.mark.parametrize("points", [3, 5, 9, 17, 26])
def test_pruning_never_loses_the_best_path(points):
    srsfs = unit_norm(srsf(awkward_curves(points, seed=points)))
    for template in srsfs:
        for curve, warp in zip(srsfs, align(template, srsfs), strict=True):
            assert (warp[0], warp[-1]) == (0, 1)
            assert path_gain(template, curve, warp) == pytest.approx(
                best_path(template, curve, 7)[0], abs=1e-11
            )


@pytest.mark.parametrize("noise", [0, 0.002, 0.05])
def test_warps_equal_the_plain_kernels(noise):
    srsfs = unit_norm(srsf(np.vstack([bumps(3, 120, noise=noise), bumps(1, 120, centre=0.75, noise=noise)])))
    expected = [best_path(srsfs[0], curve, 7)[1] for curve in srsfs[1:]]
    np.testing.assert_allclose(align(srsfs[0], srsfs[1:]), expected, atol=1e-12)


def test_most_cells_are_pruned_on_smooth_curves():
    srsfs = unit_norm(srsf(bumps(10, 250, noise=0)))
    assert fill_warps(srsfs[0], srsfs, 7, np.empty(srsfs.shape)) < 0.25 * srsfs.size * 250


def test_a_curve_is_not_warped_onto_itself_even_where_it_is_flat():
    for curve in srsf(awkward_curves(40, seed=0)):
        np.testing.assert_allclose(align(curve, curve)[0], np.linspace(0, 1, 40), atol=1e-15)


def test_a_warp_is_the_same_alone_and_in_a_batch():
    srsfs = srsf(np.vstack([bumps(200, 64), awkward_curves(64, seed=1)]))
    assert np.array_equal(align(srsfs[0], srsfs), [align(srsfs[0], curve)[0] for curve in srsfs])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(5), np.ones((2, 6))), r"shape \(2, 6\) to a template of shape \(5,\)"),
        ((np.ones(3), [[1, np.nan, 1]]), "NaN or infinity"),
        ((np.ones(3), np.ones((1, 3)), 11), "max_step is 11"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(MonitorError, match=message):
        align(*arguments)


def test_the_kernel_is_compiled_once_and_then_comes_from_the_cache(tmp_path):
    script = (
        "from monitor import compiled\nfrom monitor.elastic import align\n"
        "compiled.on_first_compile(lambda: print('compiling'))\n"
        "align([1, 2, 3], [[3, 2, 1]])"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = [subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in range(2)]
    assert printed == [b"compiling\n", b""]
