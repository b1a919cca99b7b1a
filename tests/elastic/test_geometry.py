import fdasrsf
import numpy as np
import pytest

from monitor.elastic import align, distances, srsf
from monitor.elastic.geometry import from_srsf
from tests.support.shapes import bumps, double_bumps

X = np.linspace(0, 1, 200)


def between(first, second):
    template, curves = srsf(first), srsf([second])
    amplitude, phase = distances(template, curves, align(template, curves))
    return amplitude[0], phase[0]


def test_srsf_of_a_line_is_the_signed_root_of_its_slope():
    np.testing.assert_allclose(srsf([4 * X, -9 * X, 0 * X + 7]), np.array([[2], [-3], [0]]) + 0 * X)


def test_a_curve_comes_back_from_its_srsf():
    np.testing.assert_allclose(from_srsf(srsf(np.cos(6 * X)), 1.0), np.cos(6 * X), atol=1e-3)


@pytest.mark.parametrize("curve", [np.sin(7 * X), np.clip(np.sin(7 * X), 0, 0.5), np.ones(200)])
def test_a_curve_is_at_zero_distance_from_itself(curve):
    assert between(curve, curve) == (0, 0)


def test_scaling_is_all_amplitude():
    assert between(X, 4 * X) == pytest.approx((1, 0))


def test_warping_is_all_phase():
    warp = np.expm1(X) / np.expm1(1)
    amplitude, phase = between(np.sin(7 * warp), np.sin(7 * X))
    assert amplitude < 0.08  # beside an SRSF of norm 2.1
    assert phase == pytest.approx(np.arccos(2 * np.expm1(0.5) / np.sqrt(np.expm1(1))), abs=0.01)


def test_distances_agree_with_fdasrsfs():
    first, second = bumps(1, 200, noise=0)[0], bumps(1, 200, noise=0, seed=1, height=2, centre=0.6)[0]
    for other in (second, double_bumps(1, 200)[0]):
        template, curve = srsf(first), srsf(other)
        warp = align(template, curve)[0]
        warped = fdasrsf.utility_functions.warp_q_gamma(X, curve, warp)
        amplitude = np.sqrt(np.trapezoid((template - warped) ** 2, X))
        phase = np.arccos(np.trapezoid(np.sqrt(np.gradient(warp, X)), X))
        assert between(first, other) == pytest.approx((amplitude, phase), rel=1e-3)
