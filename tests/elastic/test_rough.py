"""The pruning is exact only if the rough numbers fit in 16 bits, and err by no more than is allowed for."""

import itertools

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from monitor.elastic import align, lattice, rough, srsf
from monitor.elastic.alignment import MAX_STEP_LIMIT, unit_norm
from tests.elastic.plain_kernel import path_gain
from tests.elastic.test_alignment import awkward_curves


@pytest.mark.parametrize("max_step", [1, 7, MAX_STEP_LIMIT])
def test_no_template_has_a_tap_beyond_16_bits(max_step):
    assert np.linalg.norm(lattice.tap_weights(max_step), axis=0).max() * rough.TAP_SCALE < 2**15 - 1


def rough_gain(template, curve, warp):
    """What the rounded numbers sum to along the warp's path, and the error that is claimed for that."""
    template_size, size = rough.size_of.py_func(template), rough.size_of.py_func(curve)
    samples, errors = np.zeros(len(curve), np.int32), np.empty(len(curve))
    rough.round_curve.py_func(curve[::-1], size, samples, errors)
    taps = sliding_window_view(np.pad(template, (7, 0)), 8)[:, ::-1] @ lattice.tap_weights(7)
    edges = lattice.edges(7)[:, :2].tolist()
    positions = warp * (len(warp) - 1)
    corners = [(i, round(at)) for i, at in enumerate(positions) if abs(at - round(at)) < 1e-6]
    total = 0
    for (i, j), (row, column) in reversed(list(itertools.pairwise(corners))):
        pairs = np.zeros(4 * len(edges), np.int32)
        rough.round_taps.py_func(taps[i:], template_size, lattice.tap_pairs(7), pairs)
        met = samples[len(curve) - 1 - j :: -2][:4].copy()
        used = pairs[edges.index([row - i, column - j]) :: len(edges)][: len(met)].copy()
        total += used.view(np.int16).astype(int) @ met.view(np.int16)
    return np.array([total, errors[-1]]) * template_size * size / rough.GAIN_SCALE


def test_a_rough_gain_is_within_its_error_which_is_small():
    srsfs = unit_norm(srsf(awkward_curves(30, seed=0)))
    for template in srsfs:
        for curve, warp in zip(srsfs, align(template, srsfs), strict=True):
            gain, error = rough_gain(template, curve, warp)
            assert abs(gain - path_gain(template, curve, warp)) <= error + 1e-12 < 5e-4
