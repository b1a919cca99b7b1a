"""The good screw and diode curves, at the paper's 250 points."""

import functools

import numpy as np

from benchmarks.labelled import good_and_bad

POINTS = 250
SETS = {"screw": ("screw_torque", 300), "diode": ("diode_iv", 90)}  # and the size of each one's reference


@functools.cache
def reference_and_new(name):
    """Two arrays of curves, drawn at random. They are interpolated, which keeps all their noise."""
    source, size = SETS[name]
    grid, good = np.linspace(0, 1, POINTS), [np.ravel(curve.y) for curve in good_and_bad(source)[0]]
    curves = np.array([np.interp(grid, np.linspace(0, 1, len(values)), values) for values in good])
    return np.split(np.random.default_rng(0).permutation(curves), [size])
