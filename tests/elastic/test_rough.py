"""The pruning is exact only if the rough numbers fit in 16 bits, and err by no more than is allowed for."""

import itertools

import numpy as np
import pytest

from monitor.elastic import align, lattice, rough, srsf
from monitor.elastic.alignment import MAX_STEP_LIMIT, unit_norm
from tests.elastic.plain_kernel import path_gain
from tests.elastic.test_alignment import awkward_curves


@pytest.mark.parametrize("max_step", [1, 7, MAX_STEP_LIMIT])
def test_no_template_has_a_tap_beyond_16_bits(max_step):
    assert np.linalg.norm(lattice.paired_tap_weights(max_step), axis=0).max() * rough.TAP_SCALE < 2**15 - 1


def rough_gain(template, curve, warp):
    """What the rounded numbers sum to along the warp's path, and the error that is claimed for that."""
    template_size, size = rough.size_of.py_func(template), rough.size_of.py_func(curve)
    samples, weights = np.zeros(len(curve), np.int32), lattice.paired_tap_weights(7)
    error = rough.round_curve.py_func(curve, size, samples)
    first_pairs = {(rows, columns): first for rows, columns, first in lattice.edges(7, 2)}
    positions = warp * (len(warp) - 1)
    corners = [(i, round(at)) for i, at in enumerate(positions) if abs(at - round(at)) < 1e-6]
    total, pairs = 0, np.empty(weights.shape[1] // 2, np.int32)
    for (row, column), (i, j) in itertools.pairwise(corners):
        rough.round_taps.py_func(np.pad(template, (7, 0))[i : i + 8][::-1] @ weights, template_size, pairs)
        met = samples[j - (j - column) // 2 * 2 : j + 1 : 2].copy()
        taps = pairs[first_pairs[i - row, j - column] :][: len(met)]
        total += taps.view(np.int16).astype(int) @ met.view(np.int16)
    return np.array([total, error]) * template_size * size / rough.GAIN_SCALE


def test_a_rough_gain_is_within_its_error_which_is_small():
    srsfs = unit_norm(srsf(awkward_curves(30, seed=0)))
    for template in srsfs:
        for curve, warp in zip(srsfs, align(template, srsfs), strict=True):
            gain, error = rough_gain(template, curve, warp)
            assert abs(gain - path_gain(template, curve, warp)) <= error + 1e-12 < 5e-4
