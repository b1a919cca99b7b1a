import os
import subprocess
import sys

import numpy as np
import pytest
from fdasrsf.utility_functions import optimum_reparam

from monitor import MonitorError
from monitor.curves.grid import Grid
from monitor.curves.samples import Samples
from monitor.elastic import align, srsf
from monitor.elastic.alignment import fill_warps, unit_norm
from monitor.elastic.simd import EXACT_LANES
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


@pytest.mark.parametrize("name", ["screw_torque", "diode_iv"])
def test_warps_equal_fdasrsf_on_real_curves_of_250_points(data, name):
    curves = np.load(data / f"labelled/{name}.npz")["values"][:4]
    samples = [Samples(None, curve[np.isfinite(curve)][None]) for curve in curves]
    srsfs = srsf(Grid(250, 0, None).place(samples).values[:, 0])
    expected = [fdasrsf_warp(srsfs.mean(axis=0), curve, 7) for curve in srsfs]
    np.testing.assert_allclose(align(srsfs.mean(axis=0), srsfs), expected, atol=1e-12)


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


def test_a_near_tie_is_not_left_to_the_rough_sweep():
    """Mirrored or swapped, the curves round otherwise, and must still gain as much."""
    srsfs = unit_norm(srsf(bumps(41, 100, noise=0.01)))
    for curve in srsfs[1:]:
        pairs = (srsfs[0], curve), (curve, srsfs[0]), (srsfs[0, ::-1], curve[::-1])
        assert np.ptp([path_gain(*pair, align(*pair)[0]) for pair in pairs]) < 1e-11


def steep_ends(count, points):
    """Like a diode's: flat in the middle, with two steep ends whose sizes vary apart."""
    x, sizes = np.linspace(0, 1, points), np.random.default_rng(0).normal(1, 0.05, (2, count, 1))
    return sizes[0] * np.exp(60 * (x - 1)) - sizes[1] * np.exp(-12 * x)


def held(curves, start, points):
    """Noisy curves that stand still for a while, where very many paths tie."""
    return np.insert(curves, [start] * points, curves[:, [start]], axis=1)


@pytest.mark.parametrize(
    "curves",
    [
        steep_ends(4, 80),
        np.round(steep_ends(4, 80), 2),
        np.clip(bumps(4, 80, noise=0), 0.35, 0.9),
        np.round(8 * bumps(4, 80, noise=0.02)),
        *(held(bumps(3, 70, noise=0.02), start, 25) for start in (0, 12, 69)),
    ],
    ids=[
        "steep ends",
        "steep and quantised",
        "clipped",
        "noisy and quantised",
        "held first",
        "held early",
        "held last",
    ],
)
def test_ties_fall_as_with_no_pruning(curves):
    srsfs = unit_norm(srsf(curves))
    expected = [best_path(srsfs[0], curve, 7)[1] for curve in srsfs[1:]]
    np.testing.assert_allclose(align(srsfs[0], srsfs[1:]), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("curves", "share"),
    [(bumps(10, 250, noise=0), 0.2), (steep_ends(10, 250), 0.15), (bumps(10, 250, noise=0.01), 0.27)],
    ids=["smooth", "steep ends", "noisy"],
)
def test_pruning_saves_most_of_the_work(curves, share):
    srsfs = unit_norm(srsf(curves))
    every_block = 9 * 250 * 250 / EXACT_LANES
    assert fill_warps(srsfs[0], srsfs[1:], 7, np.empty((9, 250))) < share * every_block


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


def test_a_plain_processor_gives_the_same_warps_and_compiles_once(tmp_path):
    srsfs = srsf(np.vstack([bumps(5, 90, noise=0.02), bumps(5, 90, noise=0)]))
    np.save(tmp_path / "srsfs.npy", srsfs)
    script = (
        "import numpy as np\nfrom monitor import compiled\nfrom monitor.elastic import align\n"
        "compiled.on_first_compile(lambda: print('compiling'))\n"
        f"srsfs = np.load({str(tmp_path / 'srsfs.npy')!r})\n"
        f"np.save({str(tmp_path / 'warps.npy')!r}, align(srsfs[-1], srsfs))"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    printed = [subprocess.check_output([sys.executable, "-c", script], env=environment) for _ in range(2)]
    assert printed == [b"compiling\n", b""]
    assert np.array_equal(np.load(tmp_path / "warps.npy"), align(srsfs[-1], srsfs))
